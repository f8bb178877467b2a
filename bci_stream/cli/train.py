import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from bci_stream.cli import options
from bci_stream.cli.reading import with_reading_keywords
from bci_stream.errors import InputError
from bci_stream.files import check_model_path, write_whole

if TYPE_CHECKING:
    from bci_stream.api.inputs import Reading
    from bci_stream.model.model import Model

EXAMPLES = """
bci-stream train day1.edf day2.edf --recipe linear --out mine.onnx
"""


@with_reading_keywords
def command(
    files: options.Files,
    reading: "Reading",
    out: options.Out,
    task: options.Task = None,
    recipe: Annotated[
        str | None, Option("--recipe", metavar="NAME", help="See `bci-stream recipes`.", show_default="cnn")
    ] = None,
    start: Annotated[
        str | None,
        Option("--from", metavar="MODEL", help="Fine-tune this network: a file, or a shipped model's name."),
    ] = None,
    window_s: options.Window = None,
    hop_s: options.TrainingHop = None,
    channels: options.ChannelSubset = None,
    epochs: options.Epochs = None,
    augment: options.Augment = None,
    band: options.Band = None,
    learning_rate: options.LearningRate = None,
    dropout: options.Dropout = None,
    batch_size: options.BatchSize = None,
    seed: options.Seed = 0,
) -> None:
    """Train a new model on labelled recordings.

    The model is one ONNX file. To fit an existing model to one person, use `calibrate`.
    """
    from bci_stream import train

    check_model_path(out)
    model = train(
        files,
        task=task,
        recipe=recipe,
        start_from=start,
        window_s=window_s,
        hop_s=hop_s,
        channels=channels,
        epochs=epochs,
        augment=augment,
        band=band,
        learning_rate=learning_rate,
        dropout=dropout,
        batch_size=batch_size,
        seed=seed,
        progress=True,
        **reading,
    )
    model.save(out)
    print(f"Wrote {out} ({len(model.content) / 1000:.0f} kB).")
    _show_curves(model, out)
    for score in model.info.scores:
        print(
            f"Balanced accuracy {score.balanced_accuracy:.1%} on {score.trials} trials, "
            f"where guessing can reach {score.chance_high:.1%}.\nMethod: {score.method}."
        )
    for warning in model.warnings():
        print(f"Warning: {warning}", file=sys.stderr)


def _show_curves(model: "Model", out: Path) -> None:
    """Prints a network's curves, and saves them beside the model."""
    from bci_stream.evaluation.reports.page import png_bytes
    from bci_stream.evaluation.reports.training_curves import curves_csv, curves_table, draw_curves
    from bci_stream.training.learner import curves_of

    epochs = curves_of(model)
    if not epochs:
        return
    print(curves_table(epochs))
    table, figure = out.with_suffix(".curves.csv"), out.with_suffix(".curves.png")
    try:
        write_whole(table, curves_csv(epochs).encode())
        write_whole(figure, png_bytes(draw_curves(epochs)))
        print(f"Wrote {table} and {figure}.")
    except InputError as error:  # the model is saved, and its score is still to be shown
        print(f"Warning: {error}", file=sys.stderr)
