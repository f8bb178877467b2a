"""Scoring with learning on: each person's runs in order, each trial scored before it is learned from."""

from bci_stream.adaptation.online import OnlineLearner
from bci_stream.evaluation.decoded import Decoded, DecoderSettings, decode_run
from bci_stream.evaluation.protocols import ModelsAndRuns, Progress
from bci_stream.model.model import Model

LEARNING_METHOD = "Learning from each trial after it was scored, through each person's runs in order."


def decode_learning(
    tested: ModelsAndRuns, settings: DecoderSettings, progress: Progress
) -> list[tuple[Model, Decoded]]:
    """Each run, with the model that it ended with."""
    learners: dict[str, OnlineLearner] = {}
    results = []
    for start, run in tested:
        progress(f"Learning from {run.name}")
        learner = learners.setdefault(run.person, OnlineLearner(start, settings.hop_s))
        learner.restart()
        decoded = decode_run(learner.model, run, settings, learner)
        results.append((learner.model, decoded))
    return results
