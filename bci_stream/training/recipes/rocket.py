from functools import partial

import numpy as np

from bci_stream.adaptation.temperature import class_weights
from bci_stream.arrays import Floats, Ints
from bci_stream.model.info import Feature
from bci_stream.training.classical.scikit_learner import Estimator, ScikitLearner
from bci_stream.training.recipes._four_class import seven_models_recipe, trimmed

PENALTIES = np.logspace(-2, 7, 19)


def best_penalty(features: Floats, labels: Ints, trial_ids: Ints) -> float:
    """The ridge penalty, chosen by leaving out one trial at a time.

    Leaving out one window would not do: its overlapping neighbours stay in, so the least penalty always wins.
    """
    return float(PENALTIES[np.argmin(held_out_errors(features, labels, trial_ids))])


def held_out_errors(features: Floats, labels: Ints, trial_ids: Ints) -> Floats:
    """For each penalty, the class-balanced squared error on each trial of a fit to all the others.

    No fit is repeated. With H the matrix from targets to fitted values, a trial's held-out residuals are
    its ordinary residuals times the inverse of its block of I - H.
    """
    weights = class_weights(labels)[labels]
    root = np.sqrt(weights)[:, None]
    targets = root * (2 * np.eye(labels.max() + 1)[labels] - 1)
    axes, variances = _principal_axes(root * (features - np.average(features, 0, weights)))
    axes = np.hstack([axes, root / np.linalg.norm(root)])  # the intercept, which has no penalty
    shares = np.array([[*(variances / (variances + penalty)), 1] for penalty in PENALTIES])
    residuals = targets - axes @ (shares[:, :, None] * (axes.T @ targets))  # (penalties, windows, classes)
    errors = np.zeros(len(PENALTIES))
    for trial in np.unique(trial_ids):
        rows = trial_ids == trial
        own = axes[rows]
        blocks = np.eye(len(own)) - np.array([own * share @ own.T for share in shares])
        errors += np.square(np.linalg.solve(blocks, residuals[:, rows])).sum(axis=(1, 2))
    return errors


def _principal_axes(centred: Floats) -> tuple[Floats, Floats]:
    """Left singular vectors and squared singular values, from the smaller of the two Gram matrices."""
    wide = len(centred) <= centred.shape[1]
    variances, axes = np.linalg.eigh(centred @ centred.T if wide else centred.T @ centred)
    kept = variances > 1e-10 * variances.max()
    variances, axes = variances[kept], axes[:, kept]
    if not wide:
        axes = centred @ axes / np.sqrt(variances)
    return axes, variances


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
