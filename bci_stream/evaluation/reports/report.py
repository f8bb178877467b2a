"""One HTML file with no script and no link to anything else."""

from typing import NamedTuple

import numpy as np

from bci_stream.evaluation.reports.figures import (
    draw_command_curve,
    draw_heads,
    draw_reliability,
    draw_time_course,
)
from bci_stream.evaluation.reports.head_maps import BANDS_HZ, HeadMaps
from bci_stream.evaluation.reports.page import inline_png, render_page
from bci_stream.evaluation.reports.tables import evaluation_tables, headline
from bci_stream.evaluation.reports.text_table import Table, number
from bci_stream.evaluation.summary import Evaluation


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
    return render_page(
        "evaluation/reports/report.html.jinja",
        evaluation=evaluation,
        headline=headline(evaluation),
        tables=evaluation_tables(evaluation),
        time_course=inline_png(draw_time_course(evaluation)),
        reliability=inline_png(draw_reliability(evaluation)),
        command_curve=inline_png(curve) if (curve := draw_command_curve(evaluation)) else None,
        separation=separation,
        reliance=reliance,
    )
