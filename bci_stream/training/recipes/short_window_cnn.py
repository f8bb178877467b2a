from functools import partial

from bci_stream.model.info import Preprocessing
from bci_stream.training.networks.keras_learner import KerasLearner, Tensor
from bci_stream.training.recipe import Paper, Recipe


def build(x: Tensor, classes: int, preprocessing: Preprocessing) -> Tensor:
    from keras import layers

    x = layers.Reshape((*x.shape[2:], 1))(x)
    for filters, size in ((16, (2, 4)), (32, (2, 2))):
        x = layers.Conv2D(filters, size, padding="same", activation="relu")(x)
        x = layers.MaxPooling2D(size, padding="same")(x)
    x = layers.Dense(128, activation="relu")(layers.Flatten()(x))
    return layers.Dense(classes)(layers.Dropout(0.5)(x))


RECIPE = Recipe(
    name="short-window-cnn",
    summary="Two 2-D convolutions over 0.15 s of standardised signal",
    paper=Paper(
        "Motor Imagery EEG Classification - Identifying Rest vs. Active States "
        "with Convolutional Neural Networks",
        "Pradeep P",
    ),
    # The paper filters nothing, so the slow drift stays in. The low-pass only keeps resampling clean.
    preprocess=partial(Preprocessing, bands_hz=((0, 72),), notch_hz=(), rate_hz=160, window_s=24 / 160),
    hop_s=12 / 160,
    learner=KerasLearner(build, epochs=40, batch_size=128, patience=None),
)
