from bci_stream.model.info import Preprocessing
from bci_stream.training.networks.keras_learner import Tensor
from bci_stream.training.recipes._four_class import (
    as_sequence,
    conv_blocks,
    seven_models_network,
    seven_models_recipe,
    trimmed,
)


def build(x: Tensor, classes: int, preprocessing: Preprocessing) -> Tensor:
    from keras import layers

    # The paper prints few sizes. These give its total of 77,839 parameters.
    x = conv_blocks(x, (25, 50, 100), (3, 3, 3), l2=0.001, pool_padding="valid")
    return layers.Dense(classes)(layers.LSTM(10)(as_sequence(x, 40)))


RECIPE = seven_models_recipe(
    name="cnn3-lstm",
    summary="Three convolution blocks, a dense layer and an LSTM",
    preprocess=trimmed(800),
    learner=seven_models_network(build, epochs=200),
    shortest_window_s=0.25,
)
