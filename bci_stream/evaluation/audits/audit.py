"""The eye audit: its two checks, and what they mean together for the person who reads the score."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, TypeAlias

from bci_stream.adaptation.describing import EYES_BELOW_HZ
from bci_stream.evaluation.audits.eyes import EyesAlone, score_eyes
from bci_stream.evaluation.audits.saccades import GlanceEffect, Side, audit_glances
from bci_stream.evaluation.decoded import Decoded, DecoderSettings
from bci_stream.model.model import Model
from bci_stream.recordings.datasets.runs import Run

MIN_LABELS_UNCHANGED = 0.9  # with fewer left unchanged by glances, the model responds to the eyes

Outcome: TypeAlias = Literal["pass", "caution", "fail", "unknown"]

_RAISE_BAND = "Evaluate --recipe linear, which sees nothing below 8 Hz, and use that instead."
_DROP_FRONTAL = "Evaluate --recipe linear with --channels that leave out the Fp, AF and F electrodes."
_FIXATE = "When you next record, show the cue at a fixation cross, and ask people to keep their eyes on it."


@dataclass(frozen=True)
class Verdict:
    outcome: Outcome
    finding: str
    advice: str

    def __str__(self) -> str:
        return f"Eye audit: {self.outcome}. {self.finding} {self.advice}"


@dataclass(frozen=True)
class Audit:
    eyes_alone: EyesAlone | None
    glances: dict[Side, GlanceEffect] | None
    verdict: Verdict


def audit_eyes(
    decoded: Sequence[tuple[Model, Decoded]], runs: Sequence[Run], settings: DecoderSettings
) -> Audit:
    info = decoded[0][0].info
    eyes, glances = score_eyes(runs, info.classes), audit_glances(decoded, settings)
    unchanged = min(effect.labels_unchanged for effect in glances.values()) if glances else None
    return Audit(eyes, glances, judge(eyes, unchanged, min(low for low, _ in info.preprocessing.bands_hz)))


def judge(eyes: EyesAlone | None, labels_unchanged: float | None, lowest_hz: float) -> Verdict:
    """The eyes inflate a score only if they moved with the cue, and the model can see them."""
    if labels_unchanged is None:
        return Verdict(
            "unknown",
            "Glances could not be added: that takes decodable signal from electrodes with 10-20 names.",
            "Check the signal with bci-stream inspect, and name the electrodes with --channel-names.",
        )
    moved_with_cue = eyes is not None and eyes.balanced_accuracy > eyes.chance[1]
    if eyes is None:
        recordings = "Whether the eyes moved with the cue could not be checked"
    elif moved_with_cue:
        recordings = f"The eyes moved with the cue (they alone score {eyes.balanced_accuracy:.0%})"
    else:
        recordings = "The eyes alone score no better than guessing"

    sees_slow_waves = lowest_hz < EYES_BELOW_HZ
    if labels_unchanged < MIN_LABELS_UNCHANGED:
        finding = f"{recordings}. Glances change {1 - labels_unchanged:.0%} of this model's labels."
        remedy = _RAISE_BAND if sees_slow_waves else _DROP_FRONTAL
        if eyes is None or moved_with_cue:
            return Verdict("fail", finding, f"Do not report this score as brain activity. {remedy}")
        return Verdict("caution", finding, f"The score stands, but glances will disturb live use. {remedy}")

    finding = f"Glances leave {labels_unchanged:.0%} of this model's labels unchanged. {recordings}."
    if sees_slow_waves and (eyes is None or moved_with_cue):
        # Only sideways glances were tried. Blinks and vertical gaze have other scalp fields.
        return Verdict(
            "caution",
            f"{finding} But the model sees down to {lowest_hz:g} Hz, where blinks are strong.",
            _RAISE_BAND,
        )
    if moved_with_cue:
        return Verdict("pass", finding, f"Quote the eyes' score beside the model's. {_FIXATE}")
    if eyes is None:
        return Verdict("pass", finding, "To check the eyes too, record F7 and F8 and more trials.")
    return Verdict("pass", finding, "Nothing points to the eyes, so there is nothing to change.")
