from functools import partial

from bci_stream.arrays import Floats, Ints
from bci_stream.model.info import Feature
from bci_stream.training.classical.ridge_penalty import best_penalty
from bci_stream.training.classical.scikit_learner import Estimator, ScikitLearner
from bci_stream.training.recipes._four_class import seven_models_recipe, trimmed


def build(classes: int, seed: int) -> Estimator:
    from sklearn.linear_model import RidgeClassifier
    from sklearn.pipeline import make_pipeline
    from sklearn.preprocessing import StandardScaler

    return make_pipeline(StandardScaler(), RidgeClassifier(class_weight="balanced"))


def tune(pipeline: Estimator, features: Floats, labels: Ints, trial_ids: Ints) -> None:
    scaler, ridge = pipeline
    ridge.alpha = best_penalty(scaler.fit_transform(features), labels, trial_ids)


RECIPE = seven_models_recipe(
    name="rocket",
    summary="2,000 random convolution kernels and a ridge classifier",
    preprocess=partial(
        trimmed(800), feature=Feature(name="rocket", options={"kernels": 2000, "seed": 0, "pool": 2})
    ),
    augment=("noise",),
    learner=ScikitLearner(build, tune=tune),
)
