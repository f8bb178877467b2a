"""scikit-learn classifiers, exported through skl2onnx."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from onnx import ModelProto

from bci_stream.adaptation.examples import features_of
from bci_stream.adaptation.graph import INPUT, OPSET, append_node
from bci_stream.adaptation.temperature import class_weights
from bci_stream.arrays import Floats, Ints
from bci_stream.errors import InputError
from bci_stream.training.data.augmentation import GRADIENT_STEPS, WINDOW_CHANGES
from bci_stream.training.learner import Fitted, Job, train_extra

Estimator: TypeAlias = Any  # scikit-learn has no types

VOTE_FLOOR = 0.02  # added to each class's share of the votes, so that no class has probability 0


@dataclass(frozen=True)
class ScikitLearner:
    build: Callable[[int, int], Estimator]  # (classes, seed) -> a pipeline that weighs classes equally
    blind_to_balance: bool = False  # the classifier cannot weigh classes, so its votes are weighed afterwards
    refit: bool = True
    # Sets the pipeline's parameters before it is fitted, from (pipeline, inputs, labels, trial ids).
    tune: Callable[[Estimator, Floats, Ints, Ints], None] | None = None

    def fit(self, job: Job) -> Fitted:
        if job.start_from:
            raise InputError(
                f"{job.start_from.name} is not a network, so it cannot be fine-tuned. "
                "Use `calibrate`, or train without --from."
            )
        with train_extra():
            import skl2onnx  # noqa: F401  # a missing extra should fail before the fit, not after it

            pipeline = self.build(len(job.train.classes), job.seed)
        inputs, labels = _training_set(job)
        if self.tune:
            self.tune(pipeline, inputs, labels, np.resize(job.train.trials, len(labels)))
        pipeline.fit(inputs, labels)
        if hasattr(pipeline, "decision_function"):
            return _linear(pipeline, inputs.shape[1:])
        weights = class_weights(labels) if self.blind_to_balance else np.ones(len(job.train.classes))
        return _voting(pipeline, inputs.shape[1:], weights)


def _training_set(job: Job) -> tuple[Floats, Ints]:
    """The examples, and one changed copy of them for each augmentation."""
    gradient_based = [name for name in job.augment if name in GRADIENT_STEPS]
    if gradient_based:
        raise InputError(
            f"--augment {gradient_based[0]} needs a network's gradients, and this recipe is not a network. "
            f"Choose from: {', '.join(WINDOW_CHANGES)}."
        )
    rng, train = np.random.default_rng(job.seed), job.train
    inputs = [features_of(train.windows, train.preprocessing)]
    inputs += [
        features_of(WINDOW_CHANGES[name](train.windows, rng), train.preprocessing) for name in job.augment
    ]
    return np.concatenate(inputs) if job.augment else inputs[0], np.tile(train.labels, len(inputs))


def _linear(pipeline: Estimator, shape: tuple[int, ...]) -> Fitted:
    two_classes = len(pipeline.classes_) == 2

    def scores(inputs: Floats) -> Floats:
        margins: Floats = pipeline.decision_function(inputs)
        return np.column_stack([-margins, margins]) / 2 if two_classes else margins

    def export() -> ModelProto:
        proto = _convert(pipeline, shape, raw_scores=True)
        return append_node(proto, "Mul", 0.5) if two_classes else proto

    return Fitted(scores, export)


def _voting(pipeline: Estimator, shape: tuple[int, ...], weights: Floats) -> Fitted:
    def scores(inputs: Floats) -> Floats:
        logits: Floats = np.log(pipeline.predict_proba(inputs) * weights + VOTE_FLOOR)
        return logits

    def export() -> ModelProto:
        weighed = append_node(_convert(pipeline, shape), "Mul", weights)
        return append_node(append_node(weighed, "Add", VOTE_FLOOR), "Log")

    return Fitted(scores, export)


def _convert(pipeline: Estimator, shape: tuple[int, ...], **options: bool) -> ModelProto:
    from skl2onnx import convert_sklearn
    from skl2onnx.common.data_types import FloatTensorType

    proto: ModelProto = convert_sklearn(
        pipeline,
        "classifier",
        [(INPUT, FloatTensorType([None, *shape]))],
        target_opset={"": OPSET, "ai.onnx.ml": 3},
        options={id(pipeline[-1]): {"zipmap": False, **options}},
    )
    del proto.graph.output[0]  # the label; the scores follow it
    _keep_distances_positive(proto)
    return proto


def _keep_distances_positive(proto: ModelProto) -> None:
    """skl2onnx 1.20 negates the nearest neighbours' distances, which makes all their votes weigh the same."""
    distances = {node.output[0] for node in proto.graph.node if node.op_type == "TopK"}
    for node in proto.graph.node:
        if node.op_type == "Mul" and node.input[0] in distances:
            node.op_type = "Abs"
            del node.input[1]
