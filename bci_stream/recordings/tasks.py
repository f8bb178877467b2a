"""Tasks and their classes. A task is its classes joined by hyphens, such as rest-left-right."""

import re

from bci_stream.errors import InputError
from bci_stream.files import printable
from bci_stream.recordings.labels import plain_label

DEFAULT_TASK = "left-right"
REST, ACTIVE = "rest", "active"
MOVEMENTS = ("left", "right", "fists", "feet", "tongue")


def task_classes(task: str) -> tuple[str, ...]:
    classes = tuple(task.strip().casefold().split("-"))
    distinct = len({plain_label(name) for name in classes}) == len(classes) > 1
    if not distinct or not all(re.fullmatch(r"\w+", name) for name in classes):
        raise InputError(
            f"'{printable(task)}' is not a task. Join two or more different classes with hyphens: "
            "left-right, rest-active or rest-left-right."
        )
    return classes


def class_in_task(label: str, classes: tuple[str, ...]) -> str | None:
    """The class that a label counts as. `active` takes in any movement that has no class of its own."""
    plain = plain_label(label)
    for name in classes:
        if plain_label(name) == plain:
            return name
    return ACTIVE if ACTIVE in classes and plain in MOVEMENTS else None
