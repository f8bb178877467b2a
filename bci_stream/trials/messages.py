"""The messages that `run` sends and `predict` prints alike."""

from pathlib import PurePath
from typing import Any

from bci_stream.decoding.decoder import Prediction
from bci_stream.model.model import Model
from bci_stream.trials.decisions import Decision

PROTOCOL = 1

Message = dict[str, Any]


def hello_message(model: Model, device: str, hop_s: float) -> Message:
    return {
        "type": "hello",
        "protocol": PROTOCOL,
        "device": device,
        "model": PurePath(model.name).name,  # not its folder, which may name a person
        "task": model.info.task,
        "classes": list(model.info.classes),
        "window_s": model.info.preprocessing.window_s,
        "hop_s": hop_s,
        "warnings": model.warnings(),
    }


def prediction_message(prediction: Prediction, t: float) -> Message:
    return {
        "type": "prediction",
        "seq": prediction.seq,
        "t": t,
        "sample": prediction.sample,
        "label": prediction.label,
        "probabilities": prediction.probabilities,
        "quality": prediction.quality,
    }


def command_message(label: str, t: float) -> Message:
    return {"type": "command", "t": t, "label": label}


def decision_message(decision: Decision, cue_t: float, t: float) -> Message:
    return {
        "type": "decision",
        "t": t,
        "cue_t": cue_t,
        "label": decision.label,
        "probabilities": decision.probabilities,
    }


def trigger_message(label: str, cue_t: float, t: float) -> Message:
    return {"type": "trigger", "t": t, "cue_t": cue_t, "label": label}


def marker_message(label: str, t: float) -> Message:
    return {"type": "marker", "t": t, "label": label}
