"""Parsing the cells of a text table: numbers in any locale's spelling, times and codes."""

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
    """Whether a cell is a number with either decimal mark."""
    return not is_missing(cell) and (to_number(cell, ".") is not None or to_number(cell, ",") is not None)


def is_text(cell: str) -> bool:
    return not (is_missing(cell) or is_number(cell) or _CLOCK.search(cell))


def decimal_mark(rows: Sequence[Sequence[str]]) -> str:
    """The decimal mark of most columns. A time column may use the other mark."""
    marks = [_mark_of(column) for column in zip_longest(*rows, fillvalue="")]
    return "," if marks.count(",") > marks.count(".") else "."


def _mark_of(cells: Sequence[str]) -> str | None:
    """One column's decimal mark. Cells that parse only one way decide first, since 1,234 parses both ways."""
    marked = [cell for cell in cells if ("." in cell or "," in cell) and is_number(cell)]
    if not marked:
        return None
    points = sum(to_number(cell, ",") is None for cell in marked)
    commas = sum(to_number(cell, ".") is None for cell in marked)
    if points or commas:
        return "," if commas > points else "."
    return "." if any("." in cell for cell in marked) else ","


def to_stamps(cells: Sequence[str], decimal: str) -> Floats:
    """Numbers as they stand, and times of day in seconds; NaN for anything else."""
    try:
        return np.array(cells if decimal == "." else [cell.replace(",", ".") for cell in cells], np.float64)
    except ValueError:
        return np.array([_to_stamp(cell, decimal) for cell in cells], np.float64)


def _to_stamp(cell: str, decimal: str) -> float | None:
    clock = _CLOCK.search(cell)
    if clock:
        return int(clock[1]) * 3600 + int(clock[2]) * 60 + float(clock[3].replace(",", "."))
    return to_number(cell, decimal)


def stamps_in_seconds(stamps: Floats, heading: str) -> Floats | None:
    """Convert by the heading's unit, or else by the values' size. None if not time, such as a row count."""
    known = np.flatnonzero(np.isfinite(stamps))
    if len(known) < max(3, len(stamps) / 2):
        return None
    stamps = np.interp(np.arange(len(stamps)), known, stamps[known])
    period = rough_period_s(stamps)
    if period is None:
        return None
    if re.search(r"(?<![a-z])(ms|msec|millis\w*)$", heading.lower().strip(" )]")):
        return stamps / 1e3
    for since_1970, per_second in ((1e17, 1e9), (1e14, 1e6), (1e11, 1e3)):
        if stamps[0] > since_1970:
            return (stamps - float(stamps[0])) / per_second
    if period < 0.2:
        is_time_of_day = 0 <= stamps.min() <= stamps.max() < _DAY_S  # and so may wrap at midnight
        return np.unwrap(stamps, period=_DAY_S) if is_time_of_day else stamps
    is_milliseconds = period < 50 and abs(period - 1) > 0.02  # a step of 1 is a row count
    return stamps / 1e3 if is_milliseconds else None


def code_of(cell: str, decimal: str) -> str:
    """A label as the file spells it, but 769 for 769.000000."""
    if is_missing(cell) and cell.strip().lower() != "none":
        return ""
    number = to_number(cell, decimal)
    return str(int(number)) if number is not None and number.is_integer() else cell.strip()
