"""A person's sittings, as data and as tables."""

import logging
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from bci_stream.errors import InputError
from bci_stream.evaluation.reports.text_table import Table, number, percent, percent_range
from bci_stream.people.documents import read_document
from bci_stream.people.folder import Person
from bci_stream.people.record import SittingRecord

log = logging.getLogger(__name__)

Sittings = dict[int, SittingRecord]  # by number, oldest first


def sitting_paths(person: Person) -> dict[int, Path]:
    numbered = (path for path in person.sittings.glob("*.json") if path.stem.isdecimal())
    return dict(sorted((int(path.stem), path) for path in numbered))


def read_sittings(person: Person) -> Sittings:
    sittings = {}
    for count, path in sitting_paths(person).items():
        try:
            sittings[count] = read_document(path, SittingRecord)
        except InputError as error:
            log.warning(f"{error} That sitting is left out.")
    return sittings


def history(person: Person) -> list[dict[str, Any]]:
    """What `history --json` prints."""
    return [
        {"sitting": count, **record.model_dump(mode="json", exclude={"format"})}
        for count, record in read_sittings(person).items()
    ]


def sittings_table(sittings: Sittings) -> Table:
    header = [
        "Sitting",
        "Started",
        "Kind",
        "Task",
        "Minutes",
        "Trials",
        "Accuracy",
        "Chance",
        "False/min",
        "Model",
    ]
    rows = [
        [
            str(count),
            f"{each.started:%Y-%m-%d %H:%M}",
            f"{each.kind}, learning" if each.learning else each.kind,
            each.task,
            number(each.seconds / 60, 1),
            str(each.trials),
            percent(each.accuracy),
            percent_range(each.chance) if each.chance else "-",
            number(each.false_per_minute, 1),
            number(each.kept_model, 0),
        ]
        for count, each in sittings.items()
    ]
    note = (
        "Accuracy is the mean of the classes' hit rates, in %, on trials that the model had not yet seen. "
        "Guessing lands in the range of chance 95% of the time. False commands are for each minute of idle "
        "time. Model is the number of the model that the sitting saved."
    )
    notes = [f"Sitting {count}: {text}" for count, each in sittings.items() for text in each.notes]
    return Table("Sittings", header, rows, " ".join([note, *notes]), text_columns=4)


def rhythms_table(sittings: Sittings, bands: Sequence[str]) -> Table | None:
    found = [(count, each) for count, one in sittings.items() for each in one.rhythms if each.band in bands]
    actions = sorted({action for _, each in found for action in each.change})
    rows = [
        [
            str(count),
            f"{each.channel} {each.band}",
            number(each.rest_uv2, 1),
            *(f"{each.change[action]:+.0%}" if action in each.change else "-" for action in actions),
        ]
        for count, each in found
    ]
    note = (
        "The power at rest, and its change during each cue. Imagining a hand lowers it over the opposite "
        "side: C3 for the right hand, and C4 for the left. With no rest, the change is from the cues' mean."
    )
    header = ["Sitting", "Rhythm", "Rest, µV²", *actions]
    return Table("Rhythms", header, rows, note, text_columns=2) if rows else None


def models_table(person: Person, sittings: Sittings) -> Table:
    versions = person.models.all_versions()
    latest = {each.use: each.number for each in versions}
    left_by = {each.kept_model: str(count) for count, each in sittings.items()}
    rows = [
        [
            str(each.number),
            f"{each.saved:%Y-%m-%d %H:%M}",
            left_by.get(each.number, "-"),
            each.path.name,
            "latest" if latest[each.use] == each.number else "",
        ]
        for each in versions
    ]
    note = f"In {person.models.folder}. To go back to one: bci-stream history NAME --restore MODEL."
    return Table("Models", ["Model", "Saved", "Sitting", "File", ""], rows, note, text_columns=5)
