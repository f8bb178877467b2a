from bci_stream.model.info import Preprocessing
from bci_stream.training.networks.keras_learner import Tensor
from bci_stream.training.recipes._four_class import (
    conv_blocks,
    seven_models_network,
    seven_models_recipe,
    trimmed,
)


def build(x: Tensor, classes: int, preprocessing: Preprocessing) -> Tensor:
    from keras import layers

    return layers.Dense(classes)(layers.Flatten()(conv_blocks(x, l2=0.001)))


RECIPE = seven_models_recipe(
    name="deep-cnn",
    summary="Four convolution blocks of 25, 50, 100 and 200 filters",
    preprocess=trimmed(550),
    learner=seven_models_network(build, epochs=50),
)
