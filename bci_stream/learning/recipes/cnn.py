from bci_stream.decoding.info import Preprocessing
from bci_stream.learning.linear.tangent import LinearModel
from bci_stream.learning.networks.keras_learner import Tensor
from bci_stream.learning.recipe import Recipe
from bci_stream.learning.recipes._ours import TaughtLearner, preprocess


def build(
    x: Tensor, classes: int, preprocessing: Preprocessing, teacher: LinearModel | None = None
) -> Tensor:
    """Spatial filters feed two heads whose logits add: their covariance, and a convolution of their power."""
    from keras import layers

    from bci_stream.learning.recipes._our_layers import covariance_logits, log_envelopes, spatial_filters

    sources = spatial_filters(x, teacher)
    x = layers.Dropout(0.3)(log_envelopes(sources))
    x = layers.Conv1D(16, min(3, x.shape[1]), activation="elu")(x)
    x = layers.Dropout(0.5)(layers.Flatten()(x))
    return covariance_logits(sources, classes, teacher) + layers.Dense(classes, kernel_initializer="zeros")(x)


RECIPE = Recipe(
    name="cnn",
    summary="The default: aligned filter bank, spatial convolution, log-covariance and temporal convolution",
    preprocess=preprocess,
    learner=TaughtLearner(build, epochs=20, learning_rate=5e-4, patience=3, standardise="none", refit=True),
    hop_s=0.5,
    shortest_window_s=0.25,
)
