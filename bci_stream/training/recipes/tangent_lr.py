from functools import partial

from bci_stream.model.info import Alignment, Feature, Preprocessing
from bci_stream.training.classical.scikit_learner import Estimator, ScikitLearner
from bci_stream.training.recipe import Paper, Recipe


def build(classes: int, seed: int) -> Estimator:
    from sklearn.linear_model import LogisticRegression
    from sklearn.pipeline import make_pipeline

    return make_pipeline(LogisticRegression(C=0.1, class_weight="balanced", max_iter=1000))


RECIPE = Recipe(
    name="tangent-lr",
    summary="Covariance, running alignment, Riemannian tangent space, logistic regression",
    paper=Paper(
        "Multiclass Brain-Computer Interface Classification by Riemannian Geometry",
        "Alexandre Barachant, Stéphane Bonnet, Marco Congedo and Christian Jutten",
    ),
    preprocess=partial(
        Preprocessing,
        bands_hz=((8, 30),),
        rate_hz=80,
        window_s=2,
        alignment=Alignment(),
        feature=Feature(name="tangent", options={"shrinkage": 0.05}),
    ),
    learner=ScikitLearner(build),
)
