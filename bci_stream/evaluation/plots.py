"""The look that all figures share."""

from io import BytesIO

from matplotlib.axes import Axes
from matplotlib.figure import Figure

ACCENT = "#1f5fa8"
FAINT = "#9aa5b1"
CHANCE = "#f3e3c3"


def plain_figure(width_in: float, height_in: float) -> tuple[Figure, Axes]:
    figure = Figure(figsize=(width_in, height_in), layout="constrained")
    axes = figure.add_subplot()
    axes.spines[["top", "right"]].set_visible(False)
    return figure, axes


def png_bytes(figure: Figure) -> bytes:
    buffer = BytesIO()
    figure.savefig(buffer, format="png", dpi=150)
    return buffer.getvalue()
