from bci_stream.adaptation.linear_model import anchored_bands
from bci_stream.arrays import Floats
from bci_stream.model.info import Preprocessing
from bci_stream.training.networks.beside_linear import BesideLinear, log_envelopes
from bci_stream.training.networks.keras_learner import Tensor
from bci_stream.training.recipe import Recipe


def build(x: Tensor, classes: int, preprocessing: Preprocessing, filters: Floats | None = None) -> Tensor:
    """A convolution over time of the spatial filters' power."""
    from keras import layers

    x = layers.Dropout(0.2)(log_envelopes(x, filters))
    x = layers.Conv1D(16, min(3, x.shape[1]), activation="elu")(x)
    x = layers.Dropout(0.4)(layers.Flatten()(x))
    return layers.Dense(classes, kernel_initializer="zeros")(x)


RECIPE = Recipe(
    name="cnn",
    summary="The default: the linear model, averaged with a convolution of band power over time",
    preprocess=anchored_bands,
    learner=BesideLinear(build, epochs=20, learning_rate=1e-3, patience=3, standardise="none", refit=True),
    hop_s=0.5,
    shortest_window_s=0.25,
)
