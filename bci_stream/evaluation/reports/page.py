"""What all figures and HTML reports share: colours, axes, escaped text and inline pictures."""

from base64 import b64encode
from io import BytesIO

from jinja2 import Environment, PackageLoader, StrictUndefined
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


def render_page(template: str, **values: object) -> str:
    """`template` is a path inside the package."""
    environment = Environment(
        loader=PackageLoader("bci_stream", "."),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return environment.get_template(template).render(values)


def inline_png(figure: Figure) -> str:
    return f"data:image/png;base64,{b64encode(png_bytes(figure)).decode()}"
