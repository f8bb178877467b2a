from bci_stream.model.info import Preprocessing
from bci_stream.training.networks.keras_learner import Tensor
from bci_stream.training.recipes._power_entropy import network, recipe


def build(x: Tensor, classes: int, preprocessing: Preprocessing) -> Tensor:
    from keras import layers

    return layers.Dense(classes)(
        layers.BatchNormalization(momentum=0.9)(layers.Dense(36, activation="tanh")(x))
    )


RECIPE = recipe(
    name="features-ann",
    summary="Band powers and entropies; one tanh layer of 36",
    learner=network(build, learning_rate=0.01, batch_size=32),
)
