"""The tables and the figure of docs/papers.md, from the results that the present code has measured."""

from collections.abc import Iterable, Sequence
from pathlib import Path

from matplotlib import colormaps
from matplotlib.figure import Figure
from paper_results import Results
from paper_studies import BCI_IV_2A, DATA, PEOPLE_STUDY, ROWS, TRIM_STUDY, Cell, Data, Row, cells_in_order

from bci_stream.errors import InputError
from bci_stream.evaluation.plots import CHANCE, FAINT, png_bytes
from bci_stream.evaluation.text_table import percent
from bci_stream.files import write_whole
from bci_stream.learning.networks.keras_learner import KerasLearner
from bci_stream.learning.recipe import get_recipe
from bci_stream.recordings.tasks import task_classes

START, END = "<!-- results: written by tools/paper_table.py -->", "<!-- end of results -->"
FIGURE = "images/papers.png"
NOT_MEASURED = "not yet"
_SPLITS = {"window": "random windows (leak)", "run": "new recordings", "person": "new people"}
_TRAININGS = {"pooled": "everyone", "alone": "the same person", "other": "one other person"}


def write_page(docs: Path, results: Results) -> None:
    page = docs / "papers.md"
    write_whole(page, with_results(page.read_text(encoding="utf-8"), results_text(results)).encode())
    if rows := _whole_rows(results):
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
    parts = [f"**{len(measured)} of {total} cells are measured** with the present code."]
    if len(measured) < total:
        parts[0] += f' The others say "{NOT_MEASURED}".'
    if _whole_rows(results):
        parts.append(f"![Each fully measured recipe's score, from its paper to live use]({FIGURE})")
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
        if trims := [row for row in TRIM_STUDY if row.as_paper.data is data]:
            ends = [f"{row.as_paper.crop.end_s:g}" for row in trims if row.as_paper.crop]
            lines = [["Paper", *(row.reported for row in trims)]]
            lines += [["Ours", *(_score(row.as_paper, results) for row in trims)]]
            parts += [f"### How much to keep after the cue: {data.name}"]
            parts += [_table(["`deep-cnn`, seconds", *ends], lines)]
        if people := [(row.reported, row.as_paper) for row in PEOPLE_STUDY if row.as_paper.data is data]:
            lines = [
                [f"`{c.recipe}`", _TRAININGS[c.training], paper, _score(c, results)] for paper, c in people
            ]
            parts += [f"### One person against pooled: {data.name}"]
            parts += [_table(["Recipe", "Learns from", "Paper", "Ours, its method"], lines)]
    return "\n\n".join(parts)


def _main_line(row: Row, results: Results) -> list[str]:
    own = row.as_paper
    method = [f"cue-locked {own.crop}" if own.crop else _SPLITS[own.split.by]]
    method += ["vote"] * own.vote + ["a model each"] * (own.training == "alone")
    scores = [_score(cell, results) for cell in row.cells]
    return [f"`{own.recipe}`", ", ".join(method), row.reported, *scores, _epochs(row, results)]


def _score(cell: Cell, results: Results) -> str:
    if (measured := results.get(cell)) is None:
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
    return {data: own for data in DATA if (own := [row for row in whole if row.as_paper.data is data])}


def _style(row: Row) -> dict[str, object]:
    """A recipe looks the same in every panel. There are more recipes than colours, so markers differ too."""
    number = list(dict.fromkeys(map(_legend_name, ROWS))).index(_legend_name(row))
    return {"color": colormaps["tab10"](number % 10), "marker": "os^"[number // 10]}


def _legend_name(row: Row) -> str:
    cell = row.as_paper
    return cell.recipe + (f", by {cell.split.by}" if cell.data.honest.by == "person" else "")


def draw_fall(rows: dict[Data, list[Row]], results: Results) -> Figure:
    """A panel for each data set. The paper's figure is joined by dots, as it comes from other data."""
    columns = min(3, len(rows))
    lines = -(-len(rows) // columns)
    figure = Figure(figsize=(4.2 * columns, 4.8 * lines), layout="constrained")
    for place, (data, own) in enumerate(rows.items(), 1):
        axes = figure.add_subplot(lines, columns, place)
        for row in own:
            measured = [each for each in map(results.get, row.cells) if each]
            ours = [100 * each.balanced_accuracy for each in measured]
            axes.plot([1, 2, 3], ours, label=_legend_name(row), **_style(row))
            if row.reported != "-":
                figures = [float(part) for part in row.reported.split("/")]
                paper = sum(figures) / len(figures)
                axes.plot([0, 1], [paper, ours[0]], ":", **_style(row), mfc="white", zorder=1)
        if chance := measured[-1].chance:
            axes.axhspan(100 * chance[0], 100 * chance[1], color=CHANCE, zorder=0, label="chance, live")
        axes.axhline(100 / len(task_classes(data.task)), color=FAINT, linewidth=0.8, zorder=0)
        axes.set_xticks(
            range(4), ["Paper, on\nits own data", "Ours, its\nmethod", "The same,\n8-30 Hz", "Live"]
        )
        axes.set(title=data.title, ylabel="Accuracy, %", ylim=(0, 100), xlim=(-0.3, 3.3))
        axes.spines[["top", "right"]].set_visible(False)
        axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.2), frameon=False, fontsize="small", ncols=2)
    return figure
