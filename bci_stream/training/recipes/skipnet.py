from functools import partial

from bci_stream.model.info import Feature, Preprocessing
from bci_stream.training.networks.keras_learner import Tensor
from bci_stream.training.recipes._four_class import skipnet_network, skipnet_recipe, trimmed


def build(x: Tensor, classes: int, preprocessing: Preprocessing) -> Tensor:
    from keras import layers

    # The five spectrograms share every weight, and each casts a vote.
    anchors = x.shape[1]
    spectral = layers.Dense(16, activation="relu")(x)  # a convolution as tall as the spectrogram
    spectral = layers.BatchNormalization(momentum=0.9)(spectral)
    temporal = layers.Conv2D(16, (1, 3), padding="same", activation="relu")(spectral)
    x = spectral + layers.BatchNormalization(momentum=0.9)(temporal)
    return layers.Dense(classes)(layers.Dense(128, activation="relu")(layers.Reshape((anchors, -1))(x)))


RECIPE = skipnet_recipe(
    name="skipnet",
    summary="Five anchored spectrograms, two convolutions with a skip, and a vote",
    preprocess=partial(trimmed(500), feature=Feature(name="anchored-stft")),
    hop_s=0.5,
    augment=("fgsm", "gnaa"),
    pools_pairs=False,
    learner=skipnet_network(build, batch_size=32, patience=10),
)
