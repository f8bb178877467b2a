"""The learner of the `linear` recipe, and the first step of `cnn` and `bilstm`."""

from dataclasses import dataclass

import numpy as np
from onnx import ModelProto

from bci_stream.adaptation.describing import read_all
from bci_stream.adaptation.feature_set import FeatureSet, Problem, activity_problem, class_problem
from bci_stream.adaptation.graph import Base, base_logits, linear_graph
from bci_stream.adaptation.linear_model import Head, LinearModel, tangent_space
from bci_stream.adaptation.ridge import fit_ridge, penalty_unit
from bci_stream.arrays import Floats
from bci_stream.errors import InputError
from bci_stream.training.data.augmentation import GRADIENT_STEPS, Mirror, augment_windows
from bci_stream.training.learner import Fitted, Job

PENALTY = 0.2
START_WEIGHT = 0.6  # on the model that training starts from


@dataclass(frozen=True)
class LinearLearner:
    refit: bool = True

    def fit(self, job: Job) -> Fitted:
        if set(job.augment) & set(GRADIENT_STEPS):
            raise InputError("fgsm and gnaa need a network's gradients. Leave them out of --augment.")
        return as_fitted(fit_linear(job), job)


def fit_linear(job: Job) -> LinearModel:
    """With `job.start_from`, fits the residual: what to add to `START_WEIGHT` times that model's outputs."""
    examples = augment_windows(job.train, job.augment, np.random.default_rng(job.seed))
    space = tangent_space(examples.preprocessing, examples.windows)
    rows = FeatureSet.of_examples(examples, space, job.start_from)

    def fit(problem: Problem, given: Floats) -> Head:
        targets = problem.targets - START_WEIGHT * given[problem.rows]
        features = rows.features[problem.rows] * problem.mask
        return fit_ridge(features, targets, problem.weights, PENALTY * penalty_unit(space))

    centred_logits = rows.logits - rows.logits.mean(axis=1)[:, None]
    logits = fit(class_problem(rows, examples.classes, space), centred_logits)
    problem = activity_problem(rows, examples.classes, space)
    model = LinearModel(space, logits, fit(problem, rows.activity) if problem else None)
    mirror = None if job.start_from else Mirror.of(examples)
    return _symmetric(model, mirror) if mirror else model


def as_fitted(model: LinearModel, job: Job) -> Fitted:
    start = job.start_from

    def scores(windows: Floats) -> Floats:
        logits = model.logits.scores(model.space.features(windows))
        if start is None:
            return logits
        return logits + START_WEIGHT * base_logits(read_all(start, windows).probabilities)

    def activity(windows: Floats) -> Floats:
        own = (model.activity or Head.zeros(1, model.space.size)).scores(model.space.features(windows))
        given = read_all(start, windows).activity if start else None
        return own if given is None else own + START_WEIGHT * given

    def export() -> ModelProto:
        base = Base(start.proto(), START_WEIGHT, START_WEIGHT) if start else None
        return linear_graph(model, job.train.preprocessing, base)

    return Fitted(scores, export, activity=activity if model.activity else None)


def _symmetric(model: LinearModel, mirror: Mirror) -> LinearModel:
    """The mean of the model and its mirror image."""
    weights, bias = model.logits
    image = model.space.mirrored(weights, mirror.channels)[mirror.classes]
    return model._replace(logits=Head((weights + image) / 2, (bias + bias[mirror.classes]) / 2))
