from bci_stream.learning.recipes._four_class import blocks_then_recurrent, skipnet_recipe, trimmed

RECIPE = skipnet_recipe(
    name="cnn-gru",
    summary="Four convolution blocks, dense 100 and a GRU of 20",
    preprocess=trimmed(500),
    learner=blocks_then_recurrent("GRU"),
)
