"""The cells of a text table: numbers, however a spreadsheet spells them, and times."""

import math
import re
from collections.abc import Sequence
from itertools import zip_longest

import numpy as np

from bci_stream.arrays import Floats
from bci_stream.recordings.timing import rough_period_s

_MISSING = frozenset(("", "-", "--", "–", "—", ".", "?", "na", "n/a", "#n/a", "nan", "null", "none"))
_CLOCK = re.compile(r"(\d{1,2}):(\d\d):(\d\d(?:[.,]\d+)?)")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}(?:[.,'’ \xa0\u202f]\d{3})+")
_DAY_S = 24 * 3600


def is_missing(cell: str) -> bool:
    return cell.strip().lower() in _MISSING


def to_number(cell: str, decimal: str) -> float | None:
    """NaN for a missing sample; None for text."""
    if is_missing(cell):
        return math.nan
    whole, mark, fraction = cell.strip().replace("−", "-").partition(decimal)
    if _GROUPED.fullmatch(whole):
        whole = re.sub(r"[^\d+-]", "", whole)
    elif "." in whole:
        return None
    try:
        return None if "_" in cell else float(f"{whole}.{fraction}" if mark else whole)
    except ValueError:
        return None


def is_number(cell: str) -> bool:
    """With either decimal mark."""
    return not is_missing(cell) and (to_number(cell, ".") is not None or to_number(cell, ",") is not None)


def is_text(cell: str) -> bool:
    return not (is_missing(cell) or is_number(cell) or _CLOCK.search(cell))


def decimal_mark(rows: Sequence[Sequence[str]]) -> str:
    """The mark of most columns, since a time column may have been left with another."""
    marks = [_mark_of(column) for column in zip_longest(*rows, fillvalue="")]
    return "," if marks.count(",") > marks.count(".") else "."


def _mark_of(cells: Sequence[str]) -> str | None:
    """Judged first by the cells that can be read only one way: 1,234 can be read both."""
    marked = [cell for cell in cells if ("." in cell or "," in cell) and is_number(cell)]
    points, commas = (sum(to_number(cell, other) is None for cell in marked) for other in ",.")
    if points or commas:
        return "," if commas > points else "."
    return None if not marked else "." if any("." in cell for cell in marked) else ","


def to_stamps(cells: Sequence[str], decimal: str) -> Floats:
    """Numbers as they stand, and times of day in seconds; NaN for anything else."""
    try:
        return np.array(cells if decimal == "." else [cell.replace(",", ".") for cell in cells], np.float64)
    except ValueError:
        return np.array([_to_stamp(cell, decimal) for cell in cells], np.float64)


def _to_stamp(cell: str, decimal: str) -> float | None:
    if clock := _CLOCK.search(cell):
        return int(clock[1]) * 3600 + int(clock[2]) * 60 + float(clock[3].replace(",", "."))
    return to_number(cell, decimal)


def stamps_in_seconds(stamps: Floats, heading: str) -> Floats | None:
    """None where the column cannot be taken as time: a row count, say."""
    known = np.flatnonzero(np.isfinite(stamps))
    if len(known) < max(3, len(stamps) / 2):
        return None
    stamps = np.interp(np.arange(len(stamps)), known, stamps[known])
    if (period := rough_period_s(stamps)) is None:
        return None
    if re.search(r"(?<![a-z])(ms|msec|millis\w*)$", heading.lower().strip(" )]")):
        return stamps / 1e3
    for since_1970, per_second in ((1e17, 1e9), (1e14, 1e6), (1e11, 1e3)):
        if stamps[0] > since_1970:
            return (stamps - float(stamps[0])) / per_second
    if period < 0.2:
        return np.unwrap(stamps, period=_DAY_S) if 0 <= stamps.min() <= stamps.max() < _DAY_S else stamps
    return stamps / 1e3 if period < 50 and abs(period - 1) > 0.02 else None


def code_of(cell: str, decimal: str) -> str:
    """A label as the file spells it, but 769 for 769.000000."""
    if is_missing(cell) and cell.strip().lower() != "none":
        return ""
    number = to_number(cell, decimal)
    return str(int(number)) if number is not None and number.is_integer() else cell.strip()
