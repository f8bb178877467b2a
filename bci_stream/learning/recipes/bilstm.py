from bci_stream.decoding.info import Preprocessing
from bci_stream.learning.linear.tangent import LinearModel
from bci_stream.learning.networks.keras_learner import Tensor
from bci_stream.learning.recipe import Recipe
from bci_stream.learning.recipes._ours import TaughtLearner, preprocess


def build(
    x: Tensor, classes: int, preprocessing: Preprocessing, teacher: LinearModel | None = None
) -> Tensor:
    """Reads the spatial filters' power over the window in both directions. The window is all in the past."""
    from keras import layers

    from bci_stream.learning.recipes._our_layers import log_envelopes, spatial_filters

    x = layers.Dropout(0.3)(log_envelopes(spatial_filters(x, teacher)))
    x = layers.Bidirectional(layers.LSTM(16, return_sequences=True))(x)
    return layers.Dense(classes)(layers.Dropout(0.3)(layers.GlobalAveragePooling1D()(x)))


RECIPE = Recipe(
    name="bilstm",
    summary="Aligned filter bank, spatial filters, and a Bi-LSTM over their power",
    preprocess=preprocess,
    learner=TaughtLearner(build, epochs=40, learning_rate=3e-3, patience=4, standardise="none", refit=True),
    hop_s=0.5,
    shortest_window_s=0.25,
)
