"""Fits a population model to one person's trials, by Bayesian model averaging.

Several ridge fits are tried, from the population alone to mostly the person. Each is cross-validated, and
they are averaged by how well they did. So a person whose trials are uninformative keeps the population model.
"""

from typing import NamedTuple

import numpy as np
from onnx import ModelProto

from bci_stream.adaptation.describing import (
    FEWEST_IDLE_WINDOWS,
    balanced_accuracy_of_logits,
    idle_range,
    log_odds_against_rest,
)
from bci_stream.adaptation.feature_set import (
    UNCUED_IDLE,
    FeatureSet,
    Problem,
    activity_problem,
    class_problem,
)
from bci_stream.adaptation.graph import Base, append_node, append_temperature, linear_graph
from bci_stream.adaptation.linear_model import Head, LinearModel, TangentSpace, emphasised
from bci_stream.adaptation.ridge import DualRidge, penalty_unit
from bci_stream.adaptation.temperature import Temperature, fit_temperature, softmax
from bci_stream.arrays import Bools, Floats, Ints
from bci_stream.model.info import ModelInfo
from bci_stream.model.model import TRIAL, Model
from bci_stream.recordings.events.labels import REST

FOLDS = 8
PENALTIES = (0.15, 1.0)
POPULATION_WEIGHTS = (0.2, 0.7)
POPULATION_PRIOR = 0.7  # the chance, before any trial, that the population model alone is the best fit
IDLE_AS_REST = 0.85  # at least this share of the person's idle time is to be called rest
# With only the pauses between trials to learn from, idle time is taken to vary this much more than they do.
IDLE_OVER_PAUSES = 1.05
# A model that is not anchored to rest takes idle time to score this many standard deviations over the pauses.
COMMAND_RISE_SDS, LABEL_RISE_SDS = 0.95, 0.475
# However little the trials show, the logits keep this share of the base model's swing, up to a plausible one.
# The share falls beyond this many trials, which are then evidence that the person cannot be decoded.
KEPT_SWING_SHARE, PLAUSIBLE_LOGIT_SD, FEW_TRIALS = 0.75, 1.0, 60


class PersonalFit(NamedTuple):
    proto: ModelProto
    info: ModelInfo  # still with the base model's scores, notes and provenance
    before: float  # balanced accuracy of the base model
    after: float  # balanced accuracy of the fitted model, on held-out trials
    personal_share: float  # from 0, the base model alone, to 1
    held_out: Floats  # (rows, classes) the logits behind `after`


class _Blend(NamedTuple):
    head: Head  # to add to `base_weight` times the base model's output
    base_weight: float
    personal_share: float
    held_out: Floats  # (all rows, outputs)


def fit_person(
    base: Model, space: TangentSpace, rows: FeatureSet, prior: float = POPULATION_PRIOR
) -> PersonalFit:
    """`rows` hold the outputs of `base`, and at least two trials of each class."""
    info = base.info
    classes, cued = info.classes, rows.labels >= 0
    labels, trials = rows.labels[cued], rows.trials[cued]
    given = rows.logits - rows.logits.mean(axis=1, keepdims=True)
    blend = _blend(info, space, rows, class_problem(rows, classes, space), given, prior)
    temperature = _keeping_swing(fit_temperature(blend.held_out[cued], labels, trials), blend, given, rows)
    logits = temperature.apply(blend.held_out)
    idle = _Idle(rows, space, info)
    is_action = np.array(classes) != REST
    idle_logits = temperature.apply(idle.scores(blend, _idle_logits(info), is_action, LABEL_RISE_SDS))
    offset = _rest_offset(idle_logits, classes)

    activity = activity_problem(rows, classes, space)
    acting = activity and _blend(info, space, rows, activity, rows.activity, prior)
    proto = base.proto()
    has_trial = TRIAL in [output.name for output in proto.graph.output]
    trial = _trial_head(blend.head, space) if has_trial else None
    linear = LinearModel(space, blend.head, acting.head if acting else None, trial)
    weighted = Base(proto, blend.base_weight, acting.base_weight if acting else 1.0)
    proto = append_temperature(linear_graph(linear, info.preprocessing, weighted), temperature, len(classes))
    append_node(append_node(proto, "Add", offset), "Softmax", axis=-1)

    idle_activity = info.idle_activity
    if acting:
        base_idle = np.array([idle_activity.centre]) if idle_activity else None
        idle_activity = idle_range(idle.scores(acting, base_idle, np.ones(1, bool), COMMAND_RISE_SDS))
    idle_log_odds = None
    if REST in classes:
        idle_log_odds = idle_range(log_odds_against_rest(softmax(idle_logits + offset), classes))
    ranges = {"idle_activity": idle_activity, "idle_log_odds": idle_log_odds}
    recipe = info.recipe if info.has_learned else "linear"
    info = info.model_copy(update={**ranges, "recipe": recipe, "calibrated": True})
    held_out = logits + offset
    before = balanced_accuracy_of_logits(given[cued], labels)
    after = balanced_accuracy_of_logits(held_out[cued], labels)
    return PersonalFit(proto, info, before, after, blend.personal_share, held_out)


def _blend(
    info: ModelInfo, space: TangentSpace, rows: FeatureSet, problem: Problem, given: Floats, prior: float
) -> _Blend:
    """Fits one head on top of the base model's outputs, `given`. Every row gets a held-out score."""
    targets, weights = np.zeros_like(given, float), np.full(len(rows), 1e-9)
    targets[problem.rows], weights[problem.rows] = problem.targets, problem.weights
    ridge = DualRidge(emphasised(rows.features, space) * problem.mask, weights)
    preprocessing = info.preprocessing
    folds = _folds(rows, preprocessing.input_shape[1] / preprocessing.rate_hz)

    base_weights, coefficients, held_out = [1.0], [np.zeros_like(targets)], [given]
    for penalty in PENALTIES:
        # The fit is linear in its targets, so one solution serves every weight on the population.
        solved, predicted = ridge.solve(np.hstack([targets, given]), penalty * penalty_unit(space), folds)
        to_targets, to_given = np.hsplit(solved, 2)
        predicted_targets, predicted_given = np.hsplit(predicted, 2)
        for weight in POPULATION_WEIGHTS:
            base_weights.append(weight)
            coefficients.append(to_targets - weight * to_given)
            held_out.append(predicted_targets + weight * (given - predicted_given))
    fits = np.array(held_out)
    if not np.ptp(given, axis=0).any():
        prior = 0.0  # a base model that is blank, or lacks this output, has nothing worth keeping

    judging_weights = np.zeros(len(rows))
    judging_weights[problem.rows] = problem.judging_weights

    def shares_by(judged: Bools) -> Floats:
        judged = judged & (judging_weights > 0)
        trials = len(np.unique(rows.trials[judged & (rows.labels >= 0)]))
        return _shares(fits[:, judged], targets[judged], judging_weights[judged], trials, prior)

    blended = np.empty_like(targets)
    for tested, left_out in folds:  # the shares that score a fold are chosen without that fold
        blended[tested] = np.tensordot(shares_by(~left_out), fits[:, tested], 1)
    shares = shares_by(np.ones(len(rows), bool))
    head = ridge.head(np.tensordot(shares, np.array(coefficients), 1))
    head = head._replace(weights=emphasised(head.weights, space))
    return _Blend(head, float(shares @ base_weights), float(1 - shares[0]), blended)


def _shares(fits: Floats, targets: Floats, weights: Floats, trials: int, population_prior: float) -> Floats:
    """Each fit's posterior probability, from its held-out correlation with the targets over these trials."""
    weights = weights[:, None] / (weights.sum() + 1e-30)
    fits = fits - (weights * fits).sum(axis=1, keepdims=True)
    targets = targets - (weights * targets).sum(axis=0)
    scale = np.sqrt((weights * fits**2).sum(axis=(1, 2)) * (weights * targets**2).sum()) + 1e-12
    correlations = np.clip((weights * fits * targets).sum(axis=(1, 2)) / scale, 0, 0.99)
    priors = np.full(len(fits), (1 - population_prior) / (len(fits) - 1))
    priors[0] = population_prior
    return softmax(np.log(priors + 1e-300) - trials / 2 * np.log(1 - correlations**2))


def _folds(rows: FeatureSet, span_s: float) -> list[tuple[Bools, Bools]]:
    """For each fold: the rows to predict, and the rows to leave out, which add all overlapping windows.

    A class's trials are dealt in blocks of time, since neighbours share slow changes.
    """
    cued = rows.labels >= 0
    trials, first = np.unique(rows.trials[cued], return_index=True)
    labels = rows.labels[cued][first]
    fold_of: Ints = np.empty(len(trials), int)
    for label in np.unique(labels):
        count = int((labels == label).sum())
        fold_of[labels == label] = np.arange(count) * FOLDS // count
    numbers = fold_of[np.minimum(np.searchsorted(trials, rows.trials), len(trials) - 1)]
    overlap = np.abs(rows.times_s[:, None] - rows.times_s) < span_s - 1e-6
    return [(numbers == fold, overlap[numbers == fold].any(axis=0)) for fold in np.unique(numbers)]


def _keeping_swing(temperature: Temperature, blend: _Blend, given: Floats, rows: FeatureSet) -> Temperature:
    """A few trials that happen to show nothing would otherwise flatten every probability to even odds."""
    cued = rows.labels >= 0

    def swing(logits: Floats) -> float:
        return float(logits[cued].std(axis=0).mean())

    share = KEPT_SWING_SHARE * min(1.0, FEW_TRIALS / len(np.unique(rows.trials[cued])))
    least = share * min(swing(given), PLAUSIBLE_LOGIT_SD)
    if swing(temperature.apply(blend.held_out)) >= least:
        return temperature
    return Temperature(least / (swing(Temperature().apply(blend.held_out)) + 1e-9))


class _Idle:
    """Where a head's scores will lie in idle time.

    The pauses between trials are a poor guide: they hold the rebound after imagery, and are whitened by a
    reference that is partly imagery. In a long rest the reference becomes that rest, whoever the person is.
    """

    def __init__(self, rows: FeatureSet, space: TangentSpace, info: ModelInfo) -> None:
        self._rows, alignment = rows.labels < 0, info.preprocessing.alignment
        has_idle_time = (rows.labels == UNCUED_IDLE).sum() >= FEWEST_IDLE_WINDOWS
        self._has_only_pauses = not has_idle_time and self._rows.sum() >= FEWEST_IDLE_WINDOWS
        self._at_rest: Floats | None = None
        if self._has_only_pauses and alignment and alignment.anchored:
            self._at_rest = space.recentred(rows.features[self._rows])

    def scores(self, blend: _Blend, base_idle: Floats | None, is_action: Bools, rise_sds: float) -> Floats:
        """(idle rows, outputs). `base_idle` (outputs,) is the base model's in idle time, if known."""
        scores = blend.held_out[self._rows]
        if not self._has_only_pauses:
            return scores
        if self._at_rest is None:
            others = 0 if is_action.all() else scores[:, ~is_action].mean(axis=1)
            lead = idle_range(scores[:, is_action].mean(axis=1) - others)
            return scores + rise_sds * lead.spread * is_action if lead else scores
        deviations = IDLE_OVER_PAUSES * (scores - scores.mean(axis=0))
        base = 0.0 if base_idle is None else blend.base_weight * base_idle
        return np.asarray(blend.head.scores(self._at_rest) + base + deviations)


def _idle_logits(info: ModelInfo) -> Floats | None:
    """(classes,) that sum to 0: what the model gives in idle time, with every action equally likely."""
    if info.idle_log_odds is None or REST not in info.classes:
        return None
    is_action = np.array(info.classes) != REST
    logits: Floats = is_action * (info.idle_log_odds.centre - np.log(is_action.sum()))
    return np.asarray(logits - logits.mean())


def _rest_offset(idle_logits: Floats, classes: tuple[str, ...]) -> Floats:
    """(classes,) to add to the logits. A session is mostly rest, but the fit weighed all classes equally."""
    offset = np.zeros(len(classes))
    if REST in classes and len(idle_logits):
        rest = classes.index(REST)
        leads = np.delete(idle_logits, rest, axis=1).max(axis=1) - idle_logits[:, rest]
        offset[rest] = max(0.0, float(np.quantile(leads, IDLE_AS_REST)))
    return offset


def _trial_head(head: Head, space: TangentSpace) -> Head:
    """The `trial` output's onset and sustain heads: `head`, averaged over segments, on the newest one."""
    pooled = head.weights.reshape(len(head.bias), space.segments, -1).mean(axis=1)
    weights = np.tile(pooled, (2, space.segments)) * space.newest(1)
    return Head(weights, np.tile(head.bias / space.segments, 2))
