"""Scoring with learning on: each person's runs in order, each trial scored before it is learned from."""

from bci_stream.adaptation.online import OnlineLearner
from bci_stream.evaluation.decoded import Decoded, DecoderSettings, decode_run
from bci_stream.evaluation.protocols import ModelsAndRuns, Progress
from bci_stream.model.model import Model
from bci_stream.trials.past import PastTrial, past_trial

LEARNING_METHOD = "Learning from each trial after it was scored, through each person's runs in order."


def decode_learning(
    tested: ModelsAndRuns, settings: DecoderSettings, progress: Progress
) -> list[tuple[Model, Decoded]]:
    """Each run, with the model that it ended with."""
    learners: dict[str, OnlineLearner] = {}
    pasts: dict[str, list[PastTrial]] = {}
    results = []
    for start, run in tested:
        progress(f"Learning from {run.name}")
        learner = learners.setdefault(run.person, OnlineLearner(start, settings.hop_s))
        learner.restart()
        past = pasts.setdefault(run.person, [])
        decoded = decode_run(learner.model, run, settings, learner, past)
        past.extend(filter(None, map(past_trial, decoded.ended)))
        results.append((learner.model, decoded))
    return results
