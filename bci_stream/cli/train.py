import sys
from typing import TYPE_CHECKING, Annotated

from typer import Option

from bci_stream.cli import options
from bci_stream.cli.reading import with_reading_keywords
from bci_stream.files import check_model_path

if TYPE_CHECKING:
    from bci_stream.api.inputs import Reading


@with_reading_keywords
def command(
    files: options.Files,
    reading: "Reading",
    out: options.Out,
    task: options.Task = None,
    recipe: Annotated[
        str | None, Option("--recipe", help="See `bci-stream recipes`.", show_default="cnn")
    ] = None,
    start: Annotated[
        str | None, Option("--from", help="Fine-tune this network: a file, or a shipped model's name.")
    ] = None,
    window_s: options.Window = None,
    hop_s: options.TrainingHop = None,
    channels: options.ChannelSubset = None,
    epochs: options.Epochs = None,
    augment: options.Augment = None,
    seed: options.Seed = 0,
) -> None:
    """Train a model on labelled recordings, and write it as one ONNX file."""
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
        seed=seed,
        progress=True,
        **reading,
    )
    model.save(out)
    print(f"Wrote {out} ({len(model.content) / 1000:.0f} kB).")
    for score in model.info.scores:
        print(
            f"Balanced accuracy {score.balanced_accuracy:.1%} on {score.trials} trials, "
            f"where guessing can reach {score.chance_high:.1%}.\nMethod: {score.method}."
        )
    for warning in model.warnings():
        print(f"Warning: {warning}", file=sys.stderr)
