"""Prints the tables of docs/accuracy.md, from the fold models that `build_models.py` left.

usage: python tools/accuracy_table.py PHYSIONET_FOLDER WORK_FOLDER [MODEL_NAME ...]
"""

import sys
from collections.abc import Sequence
from pathlib import Path

from build_models import IMAGINED, fold_path, folds_of, load, parse_arguments, parts_of

from bci_stream.decoding.model import Model, read_model
from bci_stream.evaluation.commands import score_commands
from bci_stream.evaluation.curves import reliability
from bci_stream.evaluation.decoded import Decoded, DecoderSettings, decode_run
from bci_stream.evaluation.glances import audit_glances
from bci_stream.evaluation.scores import score_people
from bci_stream.learning.data.splits import by_person, split_runs
from bci_stream.learning.linear.calibration import calibrate

ACCURACY = (
    "Model", "New", "People's range", "Calibrated", "People's range", "Chance, up to",
    "Calibration error, new / calibrated", "Labels unchanged by glances, new / calibrated",
)  # fmt: skip
COMMANDS = (
    "Model",
    "Person",
    "Hits",
    "Wrong",
    "False a minute at rest",
    "Seconds to decide",
    "Bits a minute",
)


def measure(name: str, folder: Path, work: Path) -> tuple[list[str], list[list[str]]]:
    """The model's row of the accuracy table, and its rows of the command table."""
    task = parts_of(name)[1]
    new, calibrated = [], []
    for fold, (_, test) in enumerate(folds_of(load(folder, task, IMAGINED))):
        population = read_model(fold_path(work, name, fold))
        new += [(population, decode_run(population, run)) for run in test]
        for own in by_person(test).values():
            for given, (scored,) in split_runs(own, "run", None, 0):
                personal = calibrate(population, given).model
                calibrated.append((personal, decode_run(personal, scored)))

    accuracy, errors, unchanged, commands = [f"`{name}`"], [], [], []
    for kind, pairs in (("new", new), ("calibrated", calibrated)):
        decoded = [one for _, one in pairs]
        group = score_people(decoded)
        people = [100 * person.balanced_accuracy for person in group.people.values()]
        accuracy += [f"{100 * group.balanced_accuracy:.1f}", f"{min(people):.0f}-{max(people):.0f}"]
        errors.append(f"{reliability(decoded).error:.3f}")
        if task == "left-right":
            unchanged.append(f"{_unchanged_by_glances(pairs):.1%}")
        commands.append(_command_row(f"`{name}`", kind, decoded))
    return [*accuracy, f"{100 * group.chance[1]:.1f}", " / ".join(errors), " / ".join(unchanged)], commands


def _unchanged_by_glances(pairs: Sequence[tuple[Model, Decoded]]) -> float:
    """For the worse side. The long hop saves time; the windows that it keeps are the same."""
    settings = DecoderSettings(hop_s=0.5)
    effects = audit_glances([(model, decode_run(model, one.run, settings)) for model, one in pairs], settings)
    assert effects is not None
    return min(effect.labels_unchanged for effect in effects.values())


def _command_row(name: str, kind: str, decoded: Sequence[Decoded]) -> list[str]:
    s = score_commands(decoded)
    rates = f"{s.hit_rate:.0%}", f"{s.wrong_rate:.0%}", f"{s.false_per_minute_at_rest:.1f}"
    return [name, kind, *rates, f"{s.time_to_decide_s or float('nan'):.1f}", f"{s.bits_per_minute:.1f}"]


def _table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in (header, ["---"] * len(header), *rows))


def main() -> None:
    arguments = parse_arguments(__doc__)
    accuracy, commands = [], []
    for name in arguments.names:
        row, command_rows = measure(name, arguments.folder, arguments.work)
        print(*row, file=sys.stderr)
        accuracy.append(row)
        commands += command_rows
    print(_table(ACCURACY, accuracy), _table(COMMANDS, commands), sep="\n\n")


if __name__ == "__main__":
    main()
