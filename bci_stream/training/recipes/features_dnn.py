from bci_stream.model.info import Preprocessing
from bci_stream.training.networks.keras_learner import Tensor
from bci_stream.training.recipes._power_entropy import network, recipe


def build(x: Tensor, classes: int, preprocessing: Preprocessing) -> Tensor:
    from keras import layers

    x = layers.Dense(78, activation="relu")(layers.Dense(78, activation="relu")(x))
    return layers.Dense(classes)(layers.Dropout(0.5)(layers.BatchNormalization(momentum=0.9)(x)))


RECIPE = recipe(
    name="features-dnn",
    summary="Band powers and entropies; two dense layers of 78",
    learner=network(build, learning_rate=0.01),
)
