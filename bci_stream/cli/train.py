import sys
from typing import Annotated

from typer import Option

from bci_stream.cli import options
from bci_stream.files import check_model_path

DEFAULT_RECIPE = "cnn"


def command(
    files: options.Files,
    device: options.Device,
    out: options.Out,
    task: options.Task = None,
    recipe: Annotated[
        str | None, Option("--recipe", help="See `bci-stream recipes`.", show_default=DEFAULT_RECIPE)
    ] = None,
    start: Annotated[
        str | None, Option("--from", help="Fine-tune this network: a file, or a shipped model's name.")
    ] = None,
    window_s: options.Window = None,
    hop_s: options.TrainingHop = None,
    channels: options.ChannelSubset = None,
    epochs: options.Epochs = None,
    augment: options.Augment = None,
    labels: options.Labels = None,
    rate_hz: options.Rate = None,
    channel_names: options.Channels = None,
    seed: options.Seed = 0,
) -> None:
    """Train a model on labelled recordings, and write it as one ONNX file."""
    from bci_stream.decoding.shipped import load_model
    from bci_stream.devices.profile import load_profile
    from bci_stream.learning.recipe import Overrides, get_recipe
    from bci_stream.learning.training import train_model
    from bci_stream.recordings.runs import load_runs

    check_model_path(out)
    profile = load_profile(device)
    start_from = load_model(start) if start else None
    chosen = get_recipe(recipe or (start_from.info.recipe if start_from else DEFAULT_RECIPE))
    task = task or (start_from.info.task if start_from else options.DEFAULT_TASK)
    overrides = Overrides.from_flags(window_s, hop_s, channels, epochs, augment)
    runs = load_runs(files, task, profile, labels=labels, rate_hz=rate_hz, channel_names=channel_names)
    trials = sum(len(run.trials) for run in runs)
    print(f"Training {chosen.name} for {task} on {trials} trials in {len(runs)} run(s).", file=sys.stderr)

    model = train_model(
        runs, chosen, profile, task, overrides, seed=seed, start_from=start_from, progress=True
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
