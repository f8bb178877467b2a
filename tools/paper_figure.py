"""The figure of docs/papers.md: how far each recipe's score falls, from its paper to live use."""

from statistics import fmean

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from paper_results import Results
from paper_studies import Data, Row

from bci_stream.evaluation.reports.page import ACCENT, CHANCE, FAINT
from bci_stream.recordings.events.labels import task_classes

OFFLINE = "#c2571a"


def draw_fall(rows: dict[Data, list[Row]], results: Results) -> Figure:
    """A panel for each data set, and a line in it for each recipe. Every cell of `rows` is measured."""
    heights = [len(own) + 0.5 for own in rows.values()]
    figure = Figure(figsize=(8.5, 1 + 0.2 * sum(heights) + 0.6 * len(rows)), layout="constrained")
    panels = figure.subplots(len(rows), squeeze=False, height_ratios=heights)[:, 0]
    marks = {}
    for axes, (data, own) in zip(panels, rows.items(), strict=True):
        _draw_panel(axes, data, own, results)
        marks |= {label: mark for mark, label in zip(*axes.get_legend_handles_labels(), strict=True)}
    panels[-1].set_xlabel("Accuracy, %")
    figure.legend(marks.values(), marks.keys(), loc="outside upper center", ncols=2, frameon=False)
    return figure


def _draw_panel(axes: Axes, data: Data, rows: list[Row], results: Results) -> None:
    # A paper's score for four classes cannot be read against a stand-in's chance for two.
    shows_paper = not rows[0].as_paper.crop or len(task_classes(data.task)) == 4
    for line, row in enumerate(rows):
        measured = [each for each in map(results.get, row.cells) if each]
        as_paper, without_slow, live = (100 * each.balanced_accuracy for each in measured)
        axes.plot([as_paper, live], [line, line], color=FAINT, linewidth=2)
        axes.plot(as_paper, line, "o", color=OFFLINE, label="Ours, by the paper's method")
        axes.plot(without_slow, line, "x", color=OFFLINE, zorder=3, label="The same, at 8-30 Hz")
        axes.plot(live, line, "D", color=ACCENT, markersize=5, label="Live")
        if shows_paper and row.reported != "-":
            paper = fmean(float(part) for part in row.reported.split("/"))
            axes.plot(paper, line, "o", color="black", mfc="none", label="Paper, on its own data")
    chance = measured[-1].chance
    if chance:
        axes.axvspan(100 * chance[0], 100 * chance[1], color=CHANCE, zorder=0, label="Guessing, live")
    methods = ["cue-locked (offline)" if row.as_paper.crop else str(row.as_paper.split) for row in rows]
    names = [row.as_paper.recipe for row in rows]
    if len(set(methods)) == 1:
        title = f"{data.title}: {methods[0]}"
    else:
        title, names = f"{data.title}: {names[0]}", methods
    axes.set_title(title, loc="left", fontsize="medium")
    axes.set_yticks(range(len(rows)), names, fontsize="small")
    axes.set(xlim=(0, 100), ylim=(len(rows) - 0.25, -0.75))
    axes.spines[["top", "right"]].set_visible(False)
