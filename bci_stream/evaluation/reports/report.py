"""An evaluation's report: one HTML file with no script and no link to anything else.

Its figures use no pyplot, and so no window and no global state.
"""

from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.patches import Circle

from bci_stream.arrays import Floats
from bci_stream.devices.positions import flat_position
from bci_stream.evaluation.reports.head_maps import BANDS_HZ, HeadMaps
from bci_stream.evaluation.reports.page import ACCENT, CHANCE, FAINT, inline_png, plain_figure, render_page
from bci_stream.evaluation.reports.tables import evaluation_tables, headline
from bci_stream.evaluation.reports.text_table import Table, number
from bci_stream.evaluation.summary import Evaluation

_HEAD_RADIUS = 1.05
_MAX_ELECTRODE_DISTANCE = 0.45  # the map is blank further than this from any electrode


class _Map(NamedTuple):
    picture: str | None
    table: Table


def render_report(evaluation: Evaluation, maps: HeadMaps) -> str:
    def head_map(title: str, values: np.ndarray, unit: str, *, signed: bool) -> _Map:
        figure, regions = draw_heads(values, maps.channels, unit, signed=signed), np.array(maps.regions)
        rows = [
            [region, *(number(value, 2) for value in values[:, regions == region].mean(axis=1))]
            for region in sorted(set(maps.regions))
        ]
        return _Map(inline_png(figure) if figure else None, Table(title, ["Region", *BANDS_HZ], rows, unit))

    separation = [head_map(name, d, "Cohen's d", signed=True) for name, d in maps.separation.items()]
    reliance = []
    if maps.reliance is not None:
        reliance.append(head_map("Shift in probability", 100 * maps.reliance, "Points", signed=False))
    command_curve = draw_command_curve(evaluation)
    return render_page(
        "evaluation/reports/report.html.jinja",
        evaluation=evaluation,
        headline=headline(evaluation),
        tables=evaluation_tables(evaluation),
        time_course=inline_png(draw_time_course(evaluation)),
        reliability=inline_png(draw_reliability(evaluation)),
        command_curve=inline_png(command_curve) if command_curve else None,
        separation=separation,
        reliance=reliance,
    )


def draw_time_course(evaluation: Evaluation) -> Figure:
    course = evaluation.time_course
    figure, axes = plain_figure(5.4, 3.8)
    axes.axhspan(*np.multiply(evaluation.chance, 100), color=CHANCE, label="chance, for the mean")
    if len(course.people) > 1:
        lines = axes.plot(
            course.delays_s, 100 * np.array(list(course.people.values())).T, color=FAINT, lw=0.7
        )
        lines[0].set_label("each person")
    axes.plot(course.delays_s, np.multiply(course.balanced_accuracy, 100), color=ACCENT, lw=2.5, label="mean")
    axes.set(xlabel="Seconds since the cue", ylabel="Balanced accuracy, %", ylim=(0, 102))
    axes.margins(x=0)
    axes.legend(loc="lower right", ncols=3, frameon=False, fontsize=9, columnspacing=1)
    return figure


def draw_reliability(evaluation: Evaluation) -> Figure:
    curve = evaluation.reliability
    figure, axes = plain_figure(5.4, 3.8)
    lowest = 100 / len(evaluation.classes)
    claimed, achieved = np.multiply(curve.confidence, 100), np.multiply(curve.accuracy, 100)
    axes.plot([lowest, 100], [lowest, 100], "--", color=FAINT, label="perfect")
    axes.plot(claimed, achieved, color=ACCENT, label="measured; area shows readings")
    sizes = 6 + 250 * np.divide(curve.readings, max(curve.readings, default=1))
    axes.scatter(claimed, achieved, sizes, color=ACCENT, clip_on=False)
    axes.set(xlabel="Probability given to the label, %", ylabel="Labels right, %")
    axes.set(xlim=(lowest, 100), ylim=(0, 102))
    axes.legend(loc="lower right", frameon=False)
    return figure


def draw_command_curve(evaluation: Evaluation) -> Figure | None:
    """None where the recordings have no idle time, or no cue to act."""
    measured = [
        (point.aim_per_minute, point.false_per_minute, 100 * point.hit_rate, 100 * (point.wrong_rate or 0))
        for point in evaluation.command_curve
        if point.false_per_minute is not None and point.hit_rate is not None
    ]
    if not measured:
        return None
    aims, false, hits, wrong = np.array(measured).T
    chosen = aims == evaluation.false_per_minute
    figure, axes = plain_figure(5.4, 3.8)
    axes.plot(false, hits, "o-", color=ACCENT, lw=2.5, clip_on=False, label="hits")
    if wrong.any():
        axes.plot(false, wrong, "o--", color=FAINT, clip_on=False, label="wrong")
    label = f"aiming at {evaluation.false_per_minute:.2g} a minute"
    axes.scatter(false[chosen], hits[chosen], 200, "none", edgecolors="0.1", clip_on=False, label=label)
    axes.set(xlabel="False commands a minute of idle time", ylabel="Cues answered, %")
    axes.set(xlim=(0, max(1, 1.05 * false.max())), ylim=(0, 102))
    axes.legend(loc="best", frameon=False, fontsize=9)
    return figure


def draw_heads(values: Floats, channels: tuple[str, ...], unit: str, *, signed: bool) -> Figure | None:
    """One head a band, nose up, from (bands, channels). None if no channel has a known position."""
    placed = {index: place for index, place in enumerate(map(flat_position, channels)) if place}
    if not placed:
        return None
    places, values = np.array(list(placed.values())), values[:, list(placed)]
    top = max(float(np.abs(values).max()), 0.2 if signed else 1e-3)  # so that noise does not look strong
    figure = Figure(figsize=(11, 2.5), layout="constrained")
    panels = figure.subplots(1, len(BANDS_HZ))
    for axes, (band, (low, high)), row in zip(panels, BANDS_HZ.items(), values, strict=True):
        image = _draw_head(axes, places, row)
        image.set(cmap="RdBu_r" if signed else "Purples", clim=(-top if signed else 0, top))
        axes.set_title(f"{band}, {low}-{high} Hz", fontsize=11)
    figure.colorbar(image, ax=panels, shrink=0.8, aspect=12, pad=0.02, label=unit)
    return figure


def _draw_head(axes: Axes, places: Floats, values: Floats) -> AxesImage:
    edge = _HEAD_RADIUS
    grid = np.stack(np.meshgrid(*[np.linspace(-edge, edge, 160)] * 2), axis=-1)
    distances = np.linalg.norm(grid[:, :, None] - places, axis=-1)
    # A weighted mean never overshoots, so the map shows no peak that no electrode had.
    weights = (distances**2 + 0.01) ** -3
    field = np.where(
        distances.min(axis=-1) < _MAX_ELECTRODE_DISTANCE, weights @ values / weights.sum(axis=-1), np.nan
    )
    image = axes.imshow(field, origin="lower", extent=(-edge, edge, -edge, edge))
    outline = Circle((0, 0), edge, fill=False, color="0.25")
    axes.add_patch(outline)
    image.set_clip_path(outline)
    axes.plot([-0.13, 0, 0.13], [edge - 0.01, edge + 0.14, edge - 0.01], color="0.25", lw=1)
    axes.scatter(places[:, 0], places[:, 1], s=3, color="0.2", linewidths=0)
    for side, letter in ((-1, "L"), (1, "R")):
        axes.text(side * 0.95, -0.95, letter, ha="center", color="0.35")
    axes.set(xlim=(-1.12, 1.12), ylim=(-1.1, 1.25))
    axes.set_axis_off()
    return image
