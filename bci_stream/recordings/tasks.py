"""Tasks and their classes. A task is its classes joined by hyphens, such as rest-left-right."""

import re
import unicodedata

from bci_stream.errors import InputError
from bci_stream.files import printable

REST, ACTIVE = "rest", "active"
MOVEMENTS = ("left", "right", "fists", "feet", "tongue")
_SYNONYMS = {
    "left hand": "left", "left fist": "left", "right hand": "right", "right fist": "right",
    "both fists": "fists", "both hands": "fists", "hands": "fists", "both feet": "feet", "foot": "feet",
}  # fmt: skip


def task_classes(task: str) -> tuple[str, ...]:
    classes = tuple(task.strip().casefold().split("-"))
    distinct = len({plain_label(name) for name in classes}) == len(classes) > 1
    if not distinct or not all(re.fullmatch(r"\w+", name) for name in classes):
        raise InputError(
            f"'{printable(task)}' is not a task. Join two or more different classes with hyphens: "
            "left-right, rest-active or rest-left-right."
        )
    return classes


def plain_label(label: str) -> str:
    """One spelling for labels that mean the same: "Left_Hand" and "left", "769.0" and "769"."""
    words = " ".join(unicodedata.normalize("NFKC", label).casefold().replace("_", " ").split())
    return _SYNONYMS.get(words.replace("-", " "), re.sub(r"^(-?\d+)\.0*$", r"\1", words))


def class_in_task(label: str, classes: tuple[str, ...]) -> str | None:
    """The class that a label counts as. `active` takes in any movement that has no class of its own."""
    plain = plain_label(label)
    for name in classes:
        if plain_label(name) == plain:
            return name
    return ACTIVE if ACTIVE in classes and plain in MOVEMENTS else None


def parse_labels(text: str | None) -> dict[str, str]:
    """The value of --labels, as code -> class. A code may hold commas, or be a range such as 0-9."""
    if text is None or not text.strip():
        return {}
    pair = r"\s*([^=]+?)\s*=\s*(\w[\w ]*?)\s*(?:[,;]|$)"
    pairs = re.findall(pair, text)
    if re.sub(pair, "", text).strip():
        raise InputError(f"Cannot read --labels '{printable(text)}'. Write it like 769=left,770=right.")
    labels: dict[str, str] = {}
    for written, name in pairs:
        span = re.fullmatch(r"(\d{1,4})-(\d{1,4})", written)
        for code in [written, *map(str, range(int(span[1]), int(span[2]) + 1) if span else ())]:
            if labels.setdefault(plain_label(code), plain_label(name)) != plain_label(name):
                raise InputError(f"--labels gives {printable(code)} two classes. Give each code one.")
    return labels
