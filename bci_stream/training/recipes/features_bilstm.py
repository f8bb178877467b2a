from bci_stream.model.info import Preprocessing
from bci_stream.training.networks.keras_learner import Tensor
from bci_stream.training.recipes._power_entropy import network, recipe


def build(x: Tensor, classes: int, preprocessing: Preprocessing) -> Tensor:
    from keras import layers

    x = layers.Reshape((x.shape[1], 1))(x)
    x = layers.Bidirectional(layers.LSTM(72, return_sequences=True))(x)
    x = layers.Bidirectional(layers.LSTM(36))(x)
    return layers.Dense(classes)(layers.Dropout(0.5)(layers.Dense(36, activation="relu")(x)))


RECIPE = recipe(
    name="features-bilstm",
    summary="Band powers and entropies; Bi-LSTMs of 72 and 36",
    learner=network(build),
)
