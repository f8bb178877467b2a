from bci_stream.adaptation.linear_model import anchored_bands
from bci_stream.training.linear_learner import LinearLearner
from bci_stream.training.recipe import Recipe

RECIPE = Recipe(
    name="linear",
    summary="Filter bank aligned to rest, log-covariances and ridge regression; needs no TensorFlow",
    preprocess=anchored_bands,
    learner=LinearLearner(),
    hop_s=0.5,
    shortest_window_s=0.25,
)
