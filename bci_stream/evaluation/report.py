"""One HTML file with no script and no link to anything else."""

from base64 import b64encode
from importlib.resources import files
from typing import NamedTuple

import numpy as np
from jinja2 import Environment, StrictUndefined
from matplotlib.figure import Figure

from bci_stream.evaluation.figures import draw_command_curve, draw_heads, draw_reliability, draw_time_course
from bci_stream.evaluation.head_maps import BANDS_HZ, HeadMaps
from bci_stream.evaluation.plots import png_bytes
from bci_stream.evaluation.summary import Evaluation
from bci_stream.evaluation.tables import evaluation_tables, headline
from bci_stream.evaluation.text_table import Table, number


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
        return _Map(_inline(figure) if figure else None, Table(title, ["Region", *BANDS_HZ], rows, unit))

    separation = [head_map(name, d, "Cohen's d", signed=True) for name, d in maps.separation.items()]
    reliance = []
    if maps.reliance is not None:
        reliance.append(head_map("Shift in probability", 100 * maps.reliance, "Points", signed=False))
    template = files(__package__).joinpath("report.html.jinja").read_text(encoding="utf-8")
    environment = Environment(
        autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    return environment.from_string(template).render(
        evaluation=evaluation,
        headline=headline(evaluation),
        tables=evaluation_tables(evaluation),
        time_course=_inline(draw_time_course(evaluation)),
        reliability=_inline(draw_reliability(evaluation)),
        command_curve=_inline(curve) if (curve := draw_command_curve(evaluation)) else None,
        separation=separation,
        reliance=reliance,
    )


def _inline(figure: Figure) -> str:
    return f"data:image/png;base64,{b64encode(png_bytes(figure)).decode()}"
