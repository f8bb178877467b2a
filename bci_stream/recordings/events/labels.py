"""Tasks, their classes, and the class that a marker's text stands for.

A task is its classes joined by hyphens, such as rest-left-right.
"""

import re
import unicodedata
from collections.abc import Iterable, Mapping
from fnmatch import fnmatchcase

from bci_stream.errors import InputError
from bci_stream.files import printable

DEFAULT_TASK = "left-right"
REST, ACTIVE = "rest", "active"
MOVEMENTS = ("left", "right", "fists", "feet", "tongue")
AMBIGUOUS = "(more than one class)"  # the meaning of a marker that wildcards of two classes match
_SYNONYMS = {
    "left hand": "left", "left fist": "left", "right hand": "right", "right fist": "right",
    "both fists": "fists", "both hands": "fists", "hands": "fists", "both feet": "feet", "foot": "feet",
}  # fmt: skip
# A code may hold an equals sign only between two stars, as in *class=left*.
_PAIR = re.compile(r"\s*(\*[^*,;]*\*|[^=]+?)\s*=\s*(\w[\w ]*?)\s*(?:[,;]|$)")


def plain_label(label: str) -> str:
    """One spelling for labels that mean the same: "Left_Hand" and "left", "769.0" and "769"."""
    words = " ".join(re.sub(r"[_\0]", " ", unicodedata.normalize("NFKC", label).casefold()).split())
    words = re.sub(r"(?<=[a-z])\.$", "", words)
    return _SYNONYMS.get(words.replace("-", " "), re.sub(r"^(-?\d+)\.0*$", r"\1", words))


def meaning(label: str, labels: Mapping[str, str]) -> str:
    """The class that `labels` gives a marker, by exact code or else by wildcard; otherwise its plain text."""
    plain = plain_label(label)
    spellings = _spellings(plain)
    for spelling in spellings:
        if spelling in labels:
            return labels[spelling]
    patterns = list(dict.fromkeys(code for spelling in spellings for code in matches(spelling, labels)))
    # The narrowest wildcard counts: *left* before *.
    narrowest = [
        code for code in patterns if not any(other != code and matches(other, [code]) for other in patterns)
    ]
    classes = {labels[code] for code in narrowest or patterns}
    if classes:
        return classes.pop() if len(classes) == 1 else AMBIGUOUS
    word = re.fullmatch(r"(?:comment|stimulus)/(\D+)", plain)
    return plain_label(word[1]) if word else plain


def _spellings(code: str) -> list[str]:
    """BrainVision's "stimulus/s 1" is also known as s1 and 1. A response's code is never a bare number."""
    bare = re.sub(r"^(?:comment|stimulus|event|marker|trigger)/|^response/(?=r ?\d)", "", code)
    spellings = [code, plain_label(bare)]
    lettered = re.fullmatch(r"([sr]) ?(\d+)", bare)
    if lettered:
        letter, number = lettered.groups()
        spellings.append(letter + number)
        if letter == "s":
            spellings.append(number)
    return spellings


def matches(text: str, codes: Iterable[str]) -> list[str]:
    """The wildcards among `codes` that match. Only * and ? are special, as markers often hold brackets."""
    wildcards = (code for code in codes if "*" in code or "?" in code)
    return [code for code in wildcards if fnmatchcase(text, code.replace("[", "[[]"))]


def parse_labels(given: str | Mapping[str, str] | None) -> dict[str, str]:
    """The value of --labels, as code -> class. A code may hold commas and wildcards, or be a range: 0-9."""
    if isinstance(given, str) and _PAIR.sub("", given).strip():
        raise InputError(f"Cannot read --labels '{printable(given)}'. Write it like 769=left,770=right.")
    pairs = _PAIR.findall(given) if isinstance(given, str) else (given or {}).items()
    labels: dict[str, str] = {}
    for written, name in pairs:
        codes = [str(written)]
        span = re.fullmatch(r"(\d{1,4})-(\d{1,4})", codes[0])
        if span:
            codes += map(str, range(int(span[1]), int(span[2]) + 1))
        for code in codes:
            if labels.setdefault(plain_label(code), plain_label(name)) != plain_label(name):
                raise InputError(f"--labels gives {printable(code)} two classes. Give each code one.")
    return labels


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
    """The class that a label counts as, if any. `active` covers every movement that is not itself a class."""
    plain = plain_label(label)
    for name in classes:
        if plain_label(name) == plain:
            return name
    return ACTIVE if ACTIVE in classes and plain in MOVEMENTS else None
