"""A text table: detecting its encoding, delimiter, title and header, and reading its rows as numbers."""

import logging
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from statistics import median

import numpy as np

from bci_stream.arrays import Floats
from bci_stream.devices.profile import MAX_CHANNELS
from bci_stream.errors import InputError
from bci_stream.files import printable, text_encoding
from bci_stream.recordings.formats.cells import decimal_mark, is_missing, is_number, is_text, to_number
from bci_stream.recordings.formats.known import READABLE_FORMATS
from bci_stream.recordings.recording import NotARecordingError
from bci_stream.recordings.sheets import split_cells
from bci_stream.recordings.units import microvolts_per

log = logging.getLogger(__name__)

MAX_COLUMNS = 2 * MAX_CHANNELS  # with more, each row is taken to be a channel
_MAX_LINE_CHARACTERS = 4 * 10**8
_HEAD_LINES, _HEAD_LINE_CHARACTERS = 300, 2**16
_JUDGED_CELLS = 300
_DELIMITERS = "\t;,| "
_BLOCK_CELLS = 2**16
_COMMENT = re.compile(r'\s*"?(?:%|#(?![A-Z/0]+[!?]|N/A)|//)')
_SUMMARY = re.compile(r'\s*"?(?:total|sum|mean|average)\b', re.I)  # a row added in a spreadsheet
_OTHER_UNITS = ("-", "s", "ms")
Row = tuple[int, list[str]]  # a line number and its cells


@dataclass(frozen=True)
class Table:
    path: Path
    encoding: str
    delimiter: str
    decimal: str
    title: str  # the text above the header
    headings: list[str] | None
    units: list[str]  # from a row under the header, if there is one
    first_line: int  # of the data, from 1
    head: list[list[str]]  # the first rows of data
    head_is_all: bool  # whether `head` reaches the end of the file

    @property
    def width(self) -> int:
        """The number of columns, without the empty cells that spreadsheets add to the end of every row."""
        return max(_filled_width(row) for row in (self.head if self.headings is None else [self.headings]))

    def rows(self) -> Iterator[Row]:
        with self.path.open(encoding=self.encoding, errors="replace") as file:
            lines = iter(lambda: file.readline(_MAX_LINE_CHARACTERS), "")
            for number, line in islice(enumerate(lines, 1), self.first_line - 1, None):
                if len(line) == _MAX_LINE_CHARACTERS:
                    raise InputError(f"{self.path}, line {number}, is too long. Save a row for each sample.")
                if _SUMMARY.match(line):
                    log.warning(f"{self.path}, line {number}, is a summary and not a sample: left out.")
                elif not _COMMENT.match(line):
                    cells = _split(line, self.delimiter)
                    if _is_filled(cells):
                        yield number, cells


def find_table(path: Path) -> Table:
    encoding = text_encoding(path)
    lines, head_is_all = _read_head(path, encoding)
    plain = [
        (number, line)
        for number, line in enumerate(lines, 1)
        if not (_COMMENT.match(line) or _SUMMARY.match(line))
    ]
    tail = [line for _, line in plain if re.search(r"\d", line)][-10:]
    delimiter = max(_DELIMITERS, key=lambda mark: _delimiter_score(_split(line, mark) for line in tail))
    split = [(number, _split(line, delimiter)) for number, line in plain]
    rows = [(number, cells) for number, cells in split if _is_filled(cells)]
    is_binary = any("\0" in line.rstrip("\0") for line in lines)
    start = None if is_binary else _first_data_row(rows)
    if start is None:
        raise NotARecordingError(
            f"{path} is not a recording: it has no table of numbers. Give {READABLE_FORMATS}."
        )
    while start and all(map(is_missing, rows[start - 1][1])) and not _is_units(rows[start - 1][1]):
        start -= 1  # samples missing from every channel
    head = [cells for _, cells in rows[start:]]
    above, units = rows[:start], []
    if above and _is_units(above[-1][1]):
        units = above.pop()[1]
    headings, title_lines = None, rows[start][0] - 1
    if above and _is_header(above[-1][1], head):
        headings, title_lines = above[-1][1], above[-1][0] - 1
    elif len(head) > 1 and _is_column_numbers(head[0]):
        # The row is kept as headings if it marks other columns: row numbers by an empty cell, or any by name.
        headings = head[0] if not head[0][0].strip() or any(map(is_text, head[0])) else None
        head, start = head[1:], start + 1
    elif title_lines:  # NumPy writes the header as a comment
        commented = _split(lines[title_lines - 1].lstrip("#% "), delimiter)
        if _is_header(commented, head) and _filled_width(commented) == _filled_width(head[0]):
            headings = commented
    title = "\n".join(lines[:title_lines])
    listed = re.search(r"labels:\s*([^,;\t\"\n]+)", title, re.I)  # Emotiv TestBench
    if listed:
        headings = listed[1].split()
    decimal = decimal_mark([row[:_JUDGED_CELLS] for row in head[:60]])
    headings = None if headings is None else [" ".join(cell.split()) for cell in headings]
    return Table(
        path, encoding, delimiter, decimal, title, headings, units, rows[start][0], head, head_is_all
    )


def _read_head(path: Path, encoding: str) -> tuple[list[str], bool]:
    """The file's first lines, and whether they are the whole file."""
    lines: list[str] = []
    with path.open(encoding=encoding, errors="replace") as file:
        for line in islice(iter(lambda: file.readline(_HEAD_LINE_CHARACTERS), ""), _HEAD_LINES):
            lines.append(line.replace("\ufeff", ""))
            if len(line) == _HEAD_LINE_CHARACTERS:
                return lines, False
        return lines, not file.read(1)


def _split(line: str, delimiter: str) -> list[str]:
    line = line.rstrip("\n\x1a\0").lstrip("\ufeff")
    if '"' in line:
        return split_cells(line, delimiter)
    return line.split() if delimiter == " " else line.split(delimiter)


def _is_filled(cells: list[str]) -> bool:
    return any(map(str.strip, cells))


def _filled_width(cells: list[str]) -> int:
    return next((index + 1 for index in reversed(range(len(cells))) if cells[index].strip()), 0)


def _delimiter_score(rows: Iterable[list[str]]) -> float:
    """The count of numbers, less a penalty for text, as the wrong delimiter leaves cells such as `5;2`."""
    return sum(
        is_number(cell) - is_text(cell) / 4 for row in rows for cell in row[:_JUDGED_CELLS] if len(cell) < 99
    )


def _count(row: list[str]) -> tuple[int, int]:
    """How many cells are numbers, and how many are text."""
    judged = row[:_JUDGED_CELLS]
    return sum(map(is_number, judged)), sum(map(is_text, judged))


def _first_data_row(rows: list[Row]) -> int | None:
    """The row under the header, or, with no header, the first that looks like those further down."""
    counts = [_count(cells) for _, cells in rows]
    last = [(numbers, texts) for numbers, texts in counts if numbers][-20:]
    if not last:
        return None
    usual_numbers, usual_texts = (median(column) for column in zip(*last, strict=True))
    if usual_texts > usual_numbers or sum(bool(numbers) for numbers, _ in counts) < len(counts) / 20:
        return None
    for index, (numbers, texts) in enumerate(counts):
        numbers_above, texts_above = counts[index - 1] if index else (0, 0)
        below_header = texts_above >= max(usual_numbers, 2) and not numbers_above
        least_numbers = 1 if below_header else usual_numbers / 2
        most_texts = usual_texts + 1 if numbers > texts else usual_texts
        if numbers >= least_numbers and texts <= most_texts:
            return index
    return None


def _is_units(row: list[str]) -> bool:
    cells = [cell.strip(" ()[]") for cell in row[:_JUDGED_CELLS] if cell.strip()]
    return sum(cell in _OTHER_UNITS or microvolts_per(cell) is not None for cell in cells) >= len(cells) / 2


def _is_header(row: list[str], head: list[list[str]]) -> bool:
    """Whether a row is a header and not a title, which fills far fewer cells than the data does."""
    filled = sum(bool(cell.strip()) for cell in row)
    return filled > 0.6 * median(sum(bool(cell.strip()) for cell in cells) for cells in head[:20])


def _is_column_numbers(row: list[str]) -> bool:
    """Whether a row is 0, 1, 2, ...: pandas' header for unnamed columns, perhaps beside some named ones."""
    cells = [cell.strip() for cell in row if cell.strip() and not is_text(cell)]
    return len(cells) > 2 and any(cells == [str(n + first) for n in range(len(cells))] for first in (0, 1))


def blocks_of_rows(table: Table, picked: list[int]) -> Iterator[list[Row]]:
    """The data rows, a block at a time, so that a large file's text is never all in memory."""
    rows = _even_rows(table, max(picked) + 1)
    if table.headings and "Elements" in table.headings:  # Mind Monitor writes blinks as rows of their own
        column = table.headings.index("Elements")
        rows = (
            (line, cells) for line, cells in rows if not cells[column].strip() or cells[picked[0]].strip()
        )
    size = max(_BLOCK_CELLS // table.width, 1)
    while block := list(islice(rows, size)):
        yield block


def _even_rows(table: Table, needed: int) -> Iterator[Row]:
    """Rows padded to the table's width.

    A row that is too long or too short may have cells in the wrong columns, so it is refused. The exception
    is a short last row, which a recorder that was stopped may leave.
    """
    width = table.width
    short: Row | None = None
    for line, cells in table.rows():
        if short is not None:
            raise _uneven_row_error(table, *short)
        if len(cells) > width and _is_filled(cells[width:]):
            raise _uneven_row_error(table, line, cells)
        if len(cells) < needed:
            short = line, cells
        else:
            yield line, cells if len(cells) >= width else cells + [""] * (width - len(cells))
    if short is not None:
        log.warning(f"{table.path}: its last line, {short[0]}, is incomplete and left out.")


def _uneven_row_error(table: Table, line: int, cells: list[str]) -> InputError:
    return InputError(
        f"{table.path}, line {line}, has {len(cells)} cells where the table has {table.width}. "
        "Correct or remove that line. Decimal commas need semicolons or tabs between the cells."
    )


def to_numbers(table: Table, rows: list[Row], columns: Sequence[int]) -> Floats:
    """The cells of these columns as float32, (rows, columns)."""
    cells = [row[column] for _, row in rows for column in columns]
    joined = "\n".join(cells)
    values = None
    # NumPy parses much faster than `to_number`, but would misread 1_000, or 1.000 with decimal commas.
    if "_" not in joined and (table.decimal == "." or "." not in joined):
        with suppress(ValueError):
            values = np.array(cells if table.decimal == "." else joined.replace(",", ".").split("\n"), float)
    if values is None:
        numbers = [to_number(cell, table.decimal) for cell in cells]
        if None in numbers:
            row, place = divmod(numbers.index(None), len(columns))
            raise InputError(
                f"{table.path}, line {rows[row][0]}, column {columns[place] + 1}: "
                f"'{printable(cells[numbers.index(None)], 40)}' is not a number with the decimal "
                f"mark '{table.decimal}'. Correct it, or leave the cell empty for a missing sample."
            )
        values = np.array(numbers, np.float64)
    with np.errstate(over="ignore"):
        return values.astype(np.float32).reshape(len(rows), len(columns))
