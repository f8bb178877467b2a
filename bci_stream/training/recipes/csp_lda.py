from functools import partial

from bci_stream.model.info import Preprocessing
from bci_stream.training.classical.scikit_learner import Estimator, ScikitLearner
from bci_stream.training.recipe import Paper, Recipe


def build(classes: int, seed: int) -> Estimator:
    from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
    from sklearn.pipeline import make_pipeline
    from sklearn.preprocessing import StandardScaler

    from bci_stream.training.classical.csp import BandCsp

    lda = LinearDiscriminantAnalysis("lsqr", shrinkage="auto", priors=[1 / classes] * classes)
    # Centring changes no decision, but spares the export's float32 a difference of large numbers.
    return make_pipeline(BandCsp(pairs=3), StandardScaler(with_std=False), lda)


RECIPE = Recipe(
    name="csp-lda",
    summary="Common spatial patterns, log power, linear discriminant",
    paper=Paper(
        "Optimal spatial filtering of single trial EEG during imagined hand movement",
        "Herbert Ramoser, Johannes Müller-Gerking and Gert Pfurtscheller",
    ),
    preprocess=partial(Preprocessing, bands_hz=((8, 30),), rate_hz=80, window_s=2),
    learner=ScikitLearner(build),
)
