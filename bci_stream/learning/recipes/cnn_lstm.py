from bci_stream.learning.recipes._four_class import blocks_then_recurrent, skipnet_recipe, trimmed

RECIPE = skipnet_recipe(
    name="cnn-lstm",
    summary="Four convolution blocks, dense 100 and an LSTM of 20",
    preprocess=trimmed(500),
    learner=blocks_then_recurrent("LSTM"),
)
