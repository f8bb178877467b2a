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

    x = as_sequence(conv_blocks(x, kernels=(25, 10, 10, 10), l2=0.001), 40)
    return layers.Dense(classes)(layers.LSTM(10)(layers.LSTM(20, return_sequences=True)(x)))


RECIPE = seven_models_recipe(
    name="cnn4-lstm2",
    summary="Four convolution blocks, a dense layer and two LSTMs",
    preprocess=trimmed(550),
    learner=seven_models_network(build, epochs=150, batch_size=32),
)
