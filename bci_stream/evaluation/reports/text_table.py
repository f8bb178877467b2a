"""Results as rows of text."""

import textwrap
from dataclasses import dataclass

from bci_stream.files import printable


@dataclass(frozen=True)
class Table:
    title: str
    header: list[str]
    rows: list[list[str]]
    note: str = ""
    text_columns: int = 1  # the columns after these hold figures, and align right

    def __str__(self) -> str:
        rows = [[printable(cell, 200) for cell in row] for row in (self.header, *self.rows)]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines = [
            "  ".join(
                cell.ljust(width) if column < self.text_columns else cell.rjust(width)
                for column, (cell, width) in enumerate(zip(row, widths, strict=True))
            ).rstrip()
            for row in rows
        ]
        return "\n".join(filter(None, [self.title, *lines, textwrap.fill(printable(self.note, 1000), 110)]))


def number(value: float | None, decimals: int) -> str:
    return "-" if value is None else f"{value:.{decimals}f}"


def percent(share: float | None) -> str:
    return number(None if share is None else 100 * share, 1)


def percent_range(shares: tuple[float, float]) -> str:
    return "-".join(map(percent, shares))
