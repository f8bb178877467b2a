from dataclasses import replace

from bci_stream.training.recipes._four_class import blocks_then_recurrent, skipnet_recipe, trimmed

RECIPE = skipnet_recipe(
    name="cnn-lstm",
    summary="Four convolution blocks, dense 100 and an LSTM of 20",
    preprocess=trimmed(500),
    # Its loss can start flat for dozens of epochs, and a shorter patience would stop it there.
    learner=replace(blocks_then_recurrent("LSTM"), patience=100),
)
