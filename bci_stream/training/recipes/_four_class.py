"""What the two papers on BCI Competition IV 2a share."""

from collections.abc import Sequence
from functools import partial

from bci_stream.model.info import Preprocessing
from bci_stream.training.networks.keras_learner import KerasLearner, Tensor
from bci_stream.training.recipe import Paper, Recipe

RATE_HZ = 250
CHANNELS = (
    "Fz", "FC3", "FC1", "FCz", "FC2", "FC4", "C5", "C3", "C1", "Cz", "C2", "C4", "C6",
    "CP3", "CP1", "CPz", "CP2", "CP4", "P1", "Pz", "P2", "POz",
)  # fmt: skip

# These networks max-pool first, so the papers' max-pooled copy is the window left unchanged.
_recipe = partial(Recipe, channels=CHANNELS, augment=("average", "subsample"), pools_pairs=True)
seven_models_recipe = partial(
    _recipe,
    paper=Paper(
        "Deep Learning Algorithms for EEG Motor Function Classification",
        "Lukas Hager, Samuel Perrott, Reetinav Das and Aryan",
    ),
)
skipnet_recipe = partial(
    _recipe, paper=Paper("Brain Activity Classification using EEG Signals", "Khushbu Pahwa and Kunal Kishore")
)
seven_models_network = partial(KerasLearner, beta_2=0.99, patience=None)
# The SkipNet paper gives no epochs, so the patience is what should end its networks' training.
skipnet_network = partial(KerasLearner, epochs=500, patience=30)
recurrent_network = partial(skipnet_network, learning_rate=5e-4)


def trimmed(samples: int) -> partial[Preprocessing]:
    """The data set's own band and rate, and a window of the paper's "trim"."""
    return partial(Preprocessing, bands_hz=((0.5, 100),), rate_hz=RATE_HZ, window_s=samples / RATE_HZ)


def pooled(x: Tensor) -> Tensor:
    """Windows to (samples / 2, channels): the larger of each pair of samples."""
    from keras import layers

    return layers.MaxPooling1D(2)(layers.Reshape(x.shape[2:])(x))


def conv_blocks(
    x: Tensor,
    filters: Sequence[int] = (25, 50, 100, 200),
    kernels: Sequence[int] = (10, 10, 10, 10),
    *,
    dropout: float = 0.5,
    l2: float = 0.0,
    pool_padding: str = "same",
) -> Tensor:
    """Blocks of convolution over time, ELU, max-pool by 3, batch normalisation and dropout."""
    from keras import layers, regularizers

    x = pooled(x)
    for count, kernel in zip(filters, kernels, strict=True):
        penalty = regularizers.L2(l2) if l2 else None
        x = layers.Conv1D(count, kernel, padding="same", activation="elu", kernel_regularizer=penalty)(x)
        x = layers.MaxPooling1D(3, padding=pool_padding)(x)
        x = layers.Dropout(dropout)(layers.BatchNormalization(momentum=0.9)(x))
    return x


def as_sequence(x: Tensor, steps: int) -> Tensor:
    """A linear dense layer whose outputs a recurrent layer reads one at a time."""
    from keras import layers

    return layers.Reshape((steps, 1))(layers.Dense(steps)(layers.Flatten()(x)))


def blocks_then_recurrent(layer: str) -> KerasLearner:
    """The convolution blocks, dense 100, and 20 units of the Keras layer with this name."""

    def build(x: Tensor, classes: int, preprocessing: Preprocessing) -> Tensor:
        from keras import layers

        recurrent = getattr(layers, layer)(20, dropout=0.6, recurrent_dropout=0.1)
        return layers.Dense(classes)(recurrent(as_sequence(conv_blocks(x), 100)))

    return recurrent_network(build)
