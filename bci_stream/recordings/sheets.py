"""Small tables that people type or keep in a spreadsheet: manifests and lists of events."""

import csv
import io
from collections.abc import Mapping, Sequence
from itertools import islice
from pathlib import Path

from bci_stream.errors import InputError
from bci_stream.files import read_small_text, text_encoding

MAX_BYTES = 50 * 10**6
_HEADER_WITHIN_ROWS = 30
Columns = Mapping[str, Sequence[str]]  # our name for a column -> the headings that it goes by, best first


def read_sheet(
    path: Path, columns: Columns, required: Sequence[str], encoding: str | None = None
) -> list[tuple[int, dict[str, str]]] | None:
    """Each filled row under the header, with its line number; None if no header has the required columns."""
    with path.open(encoding=encoding or text_encoding(path), errors="replace") as file:
        head = file.read(2**14).replace("\ufeff", "").split("\n")
    if (header := _find_header(head, columns, required)) is None:
        return None
    skipped, delimiter, headings = header
    places = _places(headings, columns)
    lines = islice(io.StringIO(read_small_text(path, MAX_BYTES, encoding)), skipped, None)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    rows = []
    try:
        for row in reader:
            cells, line = dict(enumerate(cell.strip() for cell in row)), skipped + reader.line_num
            if not any(cells.values()) or cells[0].startswith("# ") or _headings(row) == headings:
                continue
            if any(cell.strip() for cell in row[len(headings) :]):
                raise InputError(
                    f"{path}, line {line}, has more cells than the header. "
                    f"Put quotes around a value that holds {delimiter!r}."
                )
            rows.append((line, {name: cells.get(places.get(name, -1), "") for name in columns}))
    except csv.Error as error:
        raise InputError(f"{path}, line {skipped + reader.line_num}: {error}. Check its quotes.") from error
    return rows


def _find_header(
    lines: list[str], columns: Columns, required: Sequence[str]
) -> tuple[int, str, list[str]] | None:
    for number, line in enumerate(lines[:_HEADER_WITHIN_ROWS], 1):
        rows = {
            mark: _headings(next(csv.reader([line], delimiter=mark, skipinitialspace=True), []))
            for mark in ",;\t|"
        }
        delimiter = max(rows, key=lambda mark: len(_places(rows[mark], columns)))
        if all(name in _places(rows[delimiter], columns) for name in required):
            return number, delimiter, rows[delimiter]
    return None


def _headings(row: list[str]) -> list[str]:
    return ["_".join(cell.casefold().split()) for cell in row]


def _places(headings: list[str], columns: Columns) -> dict[str, int]:
    found = {
        name: [headings.index(each) for each in names if each in headings] for name, names in columns.items()
    }
    return {name: places[0] for name, places in found.items() if places}
