from dataclasses import replace

from bci_stream.training.recipes._four_class import blocks_then_recurrent, skipnet_recipe, trimmed

RECIPE = skipnet_recipe(
    name="cnn-gru",
    summary="Four convolution blocks, dense 100 and a GRU of 20",
    preprocess=trimmed(500),
    # Its loss can start flat for about 90 epochs, and a shorter patience would stop it there.
    learner=replace(blocks_then_recurrent("GRU"), patience=100),
)
