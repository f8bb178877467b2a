from bci_stream.model.info import Preprocessing
from bci_stream.training.networks.keras_learner import KerasLearner, Tensor
from bci_stream.training.recipe import Paper, Recipe
from bci_stream.training.recipes._positions import placed_feature


def build(x: Tensor, classes: int, preprocessing: Preprocessing) -> Tensor:
    """The sizes are from the author's code: the paper's text gives none."""
    from keras import layers

    for _ in range(2):
        x = layers.Conv2D(32, 3, activation="relu")(layers.Conv2D(32, 3, activation="relu")(x))
        x = layers.Dropout(0.25)(layers.MaxPooling2D(2)(x))
    return layers.Dense(classes)(layers.Dense(10, activation="elu")(layers.Flatten()(x)))


def preprocess(channels: tuple[str, ...]) -> Preprocessing:
    feature = placed_feature("head-map", channels)
    return Preprocessing(channels=channels, bands_hz=((1, 55),), rate_hz=128, window_s=1, feature=feature)


RECIPE = Recipe(
    name="spectral-map-cnn",
    summary="Theta, alpha and beta as a 28x28 head map; four convolutions",
    paper=Paper("Electroencephalogram (EEG) Classification", "Tevis Gehr"),
    preprocess=preprocess,
    hop_s=0.5,
    learner=KerasLearner(build, epochs=500),
    shortest_window_s=0.25,
)
