from functools import partial

from bci_stream.model.info import Preprocessing
from bci_stream.training.networks.keras_learner import KerasLearner, Tensor
from bci_stream.training.recipe import Paper, Recipe


def build(x: Tensor, classes: int, preprocessing: Preprocessing) -> Tensor:
    """EEGNet-8,2.

    The paper's first two layers are linear: 8 temporal filters, then 2 spatial filters for each. Here
    the spatial ones come first, which gives the same functions at a fraction of the work. The batch
    normalisation between them, which the next one cancels, is left out.
    """
    from keras import constraints, layers, ops

    samples, channels = x.shape[2:]
    x = layers.Reshape((samples, channels))(x)
    x = layers.Dense(16, use_bias=False, kernel_constraint=constraints.MaxNorm(1))(x)
    x = ops.transpose(layers.Reshape((samples, 2, 8))(x), (0, 2, 1, 3))
    x = layers.DepthwiseConv2D((1, 64), padding="same", use_bias=False)(x)
    x = layers.Reshape((1, samples, 16))(ops.transpose(x, (0, 2, 1, 3)))
    for pool in (4, 8):
        if pool == 8:
            x = layers.SeparableConv2D(16, (1, 16), padding="same", use_bias=False)(x)
        x = layers.ELU()(layers.BatchNormalization(momentum=0.9)(x))
        x = layers.Dropout(0.5)(layers.AveragePooling2D((1, pool))(x))
    return layers.Dense(classes, kernel_constraint=constraints.MaxNorm(0.25))(layers.Flatten()(x))


RECIPE = Recipe(
    name="eegnet",
    summary="EEGNet-8,2: temporal, spatial and separable convolutions",
    paper=Paper(
        "EEGNet: a compact convolutional neural network for EEG-based brain-computer interfaces",
        "Vernon Lawhern, Amelia Solon, Nicholas Waytowich, Stephen Gordon, Chou Hung and Brent Lance",
    ),
    preprocess=partial(Preprocessing, bands_hz=((4, 40),), rate_hz=128, window_s=2),
    learner=KerasLearner(build, epochs=500, patience=30),
    shortest_window_s=0.25,
)
