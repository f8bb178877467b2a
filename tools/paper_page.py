"""The tables and the figure of docs/papers.md, from the results that the present code has measured."""

from collections.abc import Iterable, Sequence
from pathlib import Path

from paper_figure import draw_fall
from paper_results import Results
from paper_studies import BCI_IV_2A, DATA, PEOPLE_STUDY, ROWS, TRIM_STUDY, Cell, Data, Row, cells_in_order

from bci_stream.errors import InputError
from bci_stream.evaluation.reports.page import png_bytes
from bci_stream.evaluation.reports.text_table import percent
from bci_stream.files import write_whole
from bci_stream.training.networks.keras_learner import KerasLearner
from bci_stream.training.recipe import get_recipe

START, END = "<!-- results: written by tools/paper_table.py -->", "<!-- end of results -->"
FIGURE = "images/papers.png"
NOT_MEASURED = "not yet"
_TRAININGS = {"pooled": "everyone", "alone": "the same person", "other": "one other person"}


def write_page(docs: Path, results: Results) -> None:
    page = docs / "papers.md"
    write_whole(page, with_results(page.read_text(encoding="utf-8"), results_text(results)).encode())
    rows = _whole_rows(results)
    if rows:
        write_whole(docs / FIGURE, png_bytes(draw_fall(rows, results)))
    else:
        (docs / FIGURE).unlink(missing_ok=True)


def with_results(page: str, text: str) -> str:
    before, start, rest = page.partition(START)
    _, end, after = rest.partition(END)
    if not (start and end):
        raise InputError(f"The page needs the lines {START} and {END}, to mark where the results go.")
    return f"{before}{START}\n{text}\n{END}{after}"


def results_text(results: Results) -> str:
    measured = {cell for cell in cells_in_order() if results.get(cell)}
    shown = [data for data in DATA if data is not BCI_IV_2A or any(cell.data is data for cell in measured)]
    total = sum(cell.data in shown for cell in cells_in_order())
    parts = []
    if len(measured) < total:
        parts.append(f'**{len(measured)} of {total} cells are measured.** The others say "{NOT_MEASURED}".')
    if _whole_rows(results):
        parts.append(f"![Each recipe's score, from its paper to live use]({FIGURE})")
    for data in shown:
        header = [
            "Recipe",
            "Paper's method",
            "Paper",
            "Ours, its method",
            "The same, 8-30 Hz",
            "Live",
            "Epochs",
        ]
        lines = [_main_line(row, results) for row in ROWS if row.as_paper.data is data]
        parts += [f"### {data.title}", _table(header, lines)]
    for data in shown:
        trims = [row for row in TRIM_STUDY if row.as_paper.data is data]
        if trims:
            ends = [f"{row.as_paper.crop.end_s:g}" for row in trims if row.as_paper.crop]
            lines = [["Paper", *(row.reported for row in trims)]]
            lines += [["Ours", *(_score(row.as_paper, results) for row in trims)]]
            parts += [f"### How much to keep after the cue: {data.name}"]
            parts += [_table(["`deep-cnn`, seconds", *ends], lines)]
        people = [(row.reported, row.as_paper) for row in PEOPLE_STUDY if row.as_paper.data is data]
        if people:
            lines = [
                [f"`{c.recipe}`", _TRAININGS[c.training], paper, _score(c, results)] for paper, c in people
            ]
            parts += [f"### One person against pooled: {data.name}"]
            parts += [_table(["Recipe", "Learns from", "Paper", "Ours, its method"], lines)]
    return "\n\n".join(parts)


def _main_line(row: Row, results: Results) -> list[str]:
    own = row.as_paper
    method = [f"cue-locked {own.crop}" if own.crop else str(own.split)]
    method += ["vote"] * own.vote + ["a model each"] * (own.training == "alone")
    scores = [_score(cell, results) for cell in row.cells]
    return [f"`{own.recipe}`", ", ".join(method), row.reported, *scores, _epochs(row, results)]


def _score(cell: Cell, results: Results) -> str:
    measured = results.get(cell)
    if measured is None:
        return NOT_MEASURED
    chance = " ({:.0f}-{:.0f})".format(*(100 * end for end in measured.chance)) if measured.chance else ""
    return percent(measured.balanced_accuracy) + chance


def _epochs(row: Row, results: Results) -> str:
    learner, measured = get_recipe(row.as_paper.recipe).learner, list(map(results.get, row.cells))
    if not (isinstance(learner, KerasLearner) and any(measured)):
        return ""
    return ", ".join(str(each.epochs) if each else "-" for each in measured)


def _table(header: Sequence[str], lines: Iterable[Sequence[str]]) -> str:
    return "\n".join(f"| {' | '.join(cells)} |" for cells in (header, ["---"] * len(header), *lines))


def _whole_rows(results: Results) -> dict[Data, list[Row]]:
    whole = [row for row in ROWS if all(map(results.get, row.cells))]
    by_data = {data: [row for row in whole if row.as_paper.data is data] for data in DATA}
    return {data: rows for data, rows in by_data.items() if rows}
