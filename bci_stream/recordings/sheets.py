"""Small tables that people type or keep in a spreadsheet: manifests and lists of events."""

import csv
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from bci_stream.files import read_small_text, text_encoding

MAX_BYTES = 50 * 10**6
_HEADER_WITHIN_ROWS = 30
_UNIT = re.compile(r"_(?:in_)?(s|secs?|seconds?|ms|msec|millisec(?:ond)?s?|samples?)$")
Columns = Mapping[str, Sequence[str]]  # our name for a column -> its accepted headings, best first


@dataclass(frozen=True)
class Sheet:
    rows: list[tuple[int, dict[str, str]]]  # each filled row's line number, and its cells by our names
    headings: dict[str, str]  # our name -> the heading as written, for the columns that are there
    unused: list[str]  # the other headings
    unused_cells: list[dict[str, str]]  # for each row, its cells under the unused headings
    bad_rows: list[str]  # what is wrong with each row that is left out, starting "line N"


def read_sheet(
    path: Path, columns: Columns, required: Sequence[Sequence[str]], encoding: str | None = None
) -> Sheet | None:
    """None unless some header has one column from each group in `required`."""
    with path.open(encoding=encoding or text_encoding(path), errors="replace") as file:
        head = file.read(2**14).replace("\ufeff", "").replace("\0", "\ufffd").split("\n")
    header = _find_header(head, columns, required)
    if header is None:
        return None
    skipped, delimiter, written = header
    places = _places(written, columns)
    unused = {place: cell for place, cell in enumerate(written) if cell and place not in places.values()}
    rows, unused_cells, bad_rows = [], [], []
    lines = read_small_text(path, MAX_BYTES, encoding).split("\n")[skipped:]
    for number, row in _rows(lines, delimiter):
        cells = dict(enumerate(cell.strip() for cell in row))
        line = skipped + number
        if not any(cells.values()) or cells[0].startswith("# ") or _is_header(row, written):
            continue
        if any(cell.strip() for cell in row[len(written) :]):
            bad_rows.append(
                f"line {line}, has more cells than the header. "
                f"Put quotes around a value that holds {delimiter!r}"
            )
        else:
            rows.append((line, {name: cells.get(places.get(name, -1), "") for name in columns}))
            unused_cells.append({heading: cells.get(place, "") for place, heading in unused.items()})
    headings = {name: written[place] for name, place in places.items()}
    return Sheet(rows, headings, list(unused.values()), unused_cells, bad_rows)


def plain_heading(heading: str) -> str:
    """Both "Onset (ms)" and "onsetMs" are onset_ms."""
    return "_".join(re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading).casefold()))


def unit_of(heading: str) -> str:
    """The unit of time at the end of a heading, if any."""
    unit = _UNIT.search(f"_{plain_heading(heading)}")
    return unit[1] if unit else ""


def _rows(lines: list[str], delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """Each row with its line number. A quoted cell may span lines; an unclosed quote spoils only one line."""
    start = 0
    while start < len(lines):
        following = (lines[index] + "\n" for index in range(start, min(start + 50, len(lines))))
        reader = csv.reader(following, delimiter=delimiter, skipinitialspace=True, strict=True)
        try:
            row, taken = next(reader), reader.line_num
        except csv.Error:
            row, taken = split_cells(lines[start], delimiter), 1
        yield start + 1, row
        start += taken


def split_cells(line: str, delimiter: str) -> list[str]:
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        return [line]


def _find_header(
    lines: list[str], columns: Columns, required: Sequence[Sequence[str]]
) -> tuple[int, str, list[str]] | None:
    """The header's line number, delimiter and cells."""
    for number, line in enumerate(lines[:_HEADER_WITHIN_ROWS], 1):
        rows = {mark: [cell.strip() for cell in split_cells(line, mark)] for mark in ",;\t|"}
        delimiter = max(rows, key=lambda mark: len(_places(rows[mark], columns)))
        places = _places(rows[delimiter], columns)
        is_comment = line.startswith("#") and len(places) < 2
        if not is_comment and all(any(name in places for name in group) for group in required):
            return number, delimiter, rows[delimiter]
    return None


def _is_header(row: list[str], header: list[str]) -> bool:
    return [cell.strip().casefold() for cell in row] == [cell.casefold() for cell in header]


def _places(written: list[str], columns: Columns) -> dict[str, int]:
    """The index in the header `written` of each of `columns` that is present."""
    headings = [_UNIT.sub("", plain_heading(cell)).replace("_", "") for cell in written]
    places = {}
    for name, accepted in columns.items():
        keys = [heading.replace("_", "") for heading in accepted]
        found = [headings.index(key) for key in keys if key in headings]
        if found:
            places[name] = found[0]
    return places
