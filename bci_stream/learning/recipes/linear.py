from bci_stream.learning.linear.learner import LinearLearner
from bci_stream.learning.linear.tangent import anchored_bands
from bci_stream.learning.recipe import Recipe

RECIPE = Recipe(
    name="linear",
    summary="Filter bank aligned to rest, log-covariances and ridge regression; needs no TensorFlow",
    preprocess=anchored_bands,
    learner=LinearLearner(),
    hop_s=0.5,
    shortest_window_s=0.25,
)
