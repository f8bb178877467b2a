from functools import partial

from bci_stream.arrays import Floats, Ints
from bci_stream.model.info import Preprocessing
from bci_stream.training.classical.scikit_learner import Estimator, ScikitLearner
from bci_stream.training.recipe import Paper, Recipe


def build(classes: int, seed: int) -> Estimator:
    from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
    from sklearn.feature_selection import SelectKBest, mutual_info_classif
    from sklearn.pipeline import make_pipeline

    from bci_stream.training.classical.csp import BandCsp

    lda = LinearDiscriminantAnalysis("lsqr", shrinkage="auto", priors=[1 / classes] * classes)
    selection = SelectKBest(partial(mutual_info_classif, random_state=seed), k="all")
    return make_pipeline(BandCsp(pairs=2), selection, lda)


def tune(pipeline: Estimator, windows: Floats, labels: Ints, trial_ids: Ints) -> None:
    """Keeps 8 features for each contrast of classes, or all of them where --band leaves fewer."""
    csp, selection, _ = pipeline
    _, bands, _, channels = windows.shape
    classes = len(set(labels))
    selection.k = min(8, bands * min(channels, 2 * csp.pairs)) * (1 if classes == 2 else classes)


RECIPE = Recipe(
    name="fbcsp",
    summary="Common spatial patterns in nine bands, chosen by mutual information",
    paper=Paper(
        "Filter Bank Common Spatial Pattern (FBCSP) in Brain-Computer Interface",
        "Kai Keng Ang, Zheng Yang Chin, Haihong Zhang and Cuntai Guan",
    ),
    preprocess=partial(
        Preprocessing, bands_hz=tuple((low, low + 4) for low in range(4, 40, 4)), rate_hz=100, window_s=2
    ),
    hop_s=0.5,
    learner=ScikitLearner(build, tune=tune),
)
