"""The rows of a text table as numbers, a block at a time, so that its text is never all in memory."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import islice

import numpy as np

from bci_stream.arrays import Floats
from bci_stream.errors import InputError
from bci_stream.files import printable
from bci_stream.recordings.formats.cells import to_number
from bci_stream.recordings.formats.table import Row, Table

log = logging.getLogger(__name__)

_BLOCK_CELLS = 2**16


def blocks_of_rows(table: Table, picked: list[int]) -> Iterator[list[Row]]:
    rows = _even_rows(table, max(picked) + 1)
    if table.headings and "Elements" in table.headings:  # Mind Monitor writes blinks as rows of their own
        column = table.headings.index("Elements")
        rows = (row for row in rows if not row[1][column].strip() or row[1][picked[0]].strip())
    size = max(_BLOCK_CELLS // table.width, 1)
    while block := list(islice(rows, size)):
        yield block


def _even_rows(table: Table, needed: int) -> Iterator[Row]:
    """Rows of the table's width. One that is too long or short may have cells in the wrong columns."""
    width, short = table.width, None
    for line, cells in table.rows():
        if short is None and len(cells) > width and any(map(str.strip, cells[width:])):
            short = line, len(cells)
        elif short is None and len(cells) < needed:
            short = line, len(cells)
            continue
        if short is not None:
            raise InputError(
                f"{table.path}, line {short[0]}, has {short[1]} cells where the table has {width}. "
                "Correct or remove that line. Decimal commas need semicolons or tabs between the cells."
            )
        yield line, cells if len(cells) >= width else cells + [""] * (width - len(cells))
    if short is not None:
        log.warning(f"{table.path}: its last line, {short[0]}, is incomplete and left out.")


def to_numbers(table: Table, rows: list[Row], columns: Sequence[int]) -> Floats:
    """(rows, columns), float32."""
    cells = [row[column] for _, row in rows for column in columns]
    joined = "\n".join(cells)
    values = None
    if "_" not in joined and (table.decimal == "." or "." not in joined):  # else NumPy would misread them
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
