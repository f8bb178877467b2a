"""What every HTML report shares. Text is escaped, and pictures are inside the file."""

from base64 import b64encode

from jinja2 import Environment, PackageLoader, StrictUndefined
from matplotlib.figure import Figure

from bci_stream.evaluation.plots import png_bytes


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
