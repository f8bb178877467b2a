"""Hits against false commands, as --false-per-minute is turned up."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from bci_stream.decoding.commands import CommandGate
from bci_stream.decoding.model import Model
from bci_stream.evaluation.commands import score_commands
from bci_stream.evaluation.decoded import Decoded

AIMS_PER_MINUTE = (0.25, 0.5, 1.0, 2.0, 4.0, 8.0)


@dataclass(frozen=True)
class OperatingPoint:
    aim_per_minute: float  # the value of --false-per-minute
    false_per_minute: float | None  # as measured
    hit_rate: float | None
    wrong_rate: float | None


def command_curve(decoded: Sequence[tuple[Model, Decoded]], chosen_per_minute: float) -> list[OperatingPoint]:
    """Each point is what a user would get with that setting: no threshold is chosen afterwards."""
    points = []
    for aim in sorted({*AIMS_PER_MINUTE, chosen_per_minute}):
        scores = score_commands([_with_commands_at(aim, model, one) for model, one in decoded])
        points.append(
            OperatingPoint(aim, scores.false_per_minute_at_rest, scores.hit_rate, scores.wrong_rate)
        )
    return points


def _with_commands_at(aim_per_minute: float, model: Model, decoded: Decoded) -> Decoded:
    """Runs only the command gate again: the setting changes nothing before it."""
    gate, commands = CommandGate(model.info, decoded.hop_s, aim_per_minute), []
    for piece in decoded.evidence:
        gate.clear()
        for t, evidence, idle_activity in piece:
            gate.expect(idle_activity)
            if label := gate.update(evidence):
                commands.append((t, label))
    return replace(decoded, commands=tuple(commands))
