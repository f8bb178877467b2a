import json
from dataclasses import asdict, replace
from pathlib import Path
from typing import Annotated

from typer import Option

from bci_stream.cli import options, scoring
from bci_stream.cli.scoring import tell
from bci_stream.errors import InputError
from bci_stream.files import check_writable, write_whole


def command(
    files: options.Files,
    device: options.Device,
    task: options.Task = None,
    model: options.ModelName = None,
    recipe: Annotated[
        str | None, Option("--recipe", help="Train this recipe on each fold, and score what it held out.")
    ] = None,
    calibrate: Annotated[
        bool, Option("--calibrate", help="Calibrate to each person, and score their held-out runs.")
    ] = False,
    split: scoring.Split = None,
    folds: scoring.Folds = None,
    audit: Annotated[bool, Option(help="Score the eyes alone, and decode again with glances added.")] = True,
    random_windows: Annotated[
        bool, Option("--random-windows", help="With --recipe: also show the leak of a random window split.")
    ] = False,
    report: Annotated[Path | None, Option("--report", help="Write a self-contained HTML report.")] = None,
    as_json: options.Json = False,
    hop_s: options.Hop = options.DEFAULT_HOP_S,
    caution: options.Caution = options.DEFAULT_CAUTION,
    window_s: options.Window = None,
    train_hop_s: scoring.TrainHop = None,
    channels: options.ChannelSubset = None,
    epochs: options.Epochs = None,
    augment: options.Augment = None,
    labels: options.Labels = None,
    rate_hz: options.Rate = None,
    channel_names: options.Channels = None,
    seed: options.Seed = 0,
) -> None:
    """Score a model or a recipe on labelled recordings, as in live use."""
    if recipe and model:
        raise InputError("Give --model, to score a model as it is, or --recipe, to train one; not both.")
    training = {"--window": window_s, "--train-hop": train_hop_s, "--channels": channels, "--epochs": epochs}
    training |= {"--augment": augment, "--random-windows": random_windows or None}
    if not calibrate:
        training |= {"--split": split, "--folds": folds}
    if not recipe and (given := [flag for flag, value in training.items() if value is not None]):
        raise InputError(f"Nothing is trained, so {', '.join(given)} cannot apply. Add --recipe NAME.")
    if recipe and calibrate and split not in (None, "person"):
        raise InputError("With --calibrate, a recipe is trained on other people. Leave out --split.")
    if report:
        check_writable(report)
        if report.suffix.lower() not in (".html", ".htm"):
            raise InputError(
                f"The report is a web page, and {report} is not. Give a name that ends in .html."
            )

    from bci_stream.decoding.shipped import choose_model
    from bci_stream.devices.profile import load_profile
    from bci_stream.evaluation.decoded import Pace
    from bci_stream.evaluation.leak import score_random_windows
    from bci_stream.evaluation.protocols import cross_validate, pair_model
    from bci_stream.evaluation.summary import evaluate
    from bci_stream.evaluation.tables import evaluation_tables, headline
    from bci_stream.evaluation.trainer import Trainer
    from bci_stream.learning.recipe import Overrides
    from bci_stream.recordings.runs import Run, load_runs

    profile, pace = load_profile(device), Pace(hop_s, caution)

    def load(task: str) -> list[Run]:
        return load_runs(files, task, profile, labels=labels, rate_hz=rate_hz, channel_names=channel_names)

    if recipe:
        overrides = Overrides.from_flags(window_s, train_hop_s, channels, epochs, augment)
        trainer = Trainer(recipe, profile, task or options.DEFAULT_TASK, overrides, seed)
        pace.check(trainer.preprocessing)
        if calibrate and trainer.preprocessing.feature:
            raise InputError(
                f"{recipe} reads features, and cannot be calibrated. Use --recipe cnn or bilstm."
            )
        runs = load(trainer.task)
        pairing = cross_validate(trainer, runs, "person" if calibrate else split, folds, tell)
        split = folds = None  # spent on the recipe
    else:
        chosen = choose_model(profile, task, model)
        runs = load(chosen.info.task)
        pairing = pair_model(chosen, runs)
    if calibrate:
        pairing = pairing.calibrated(split, folds, seed, tell)
    evaluation = replace(evaluate(pairing, runs, pace, tell, audit=audit), device=profile.name)
    if random_windows:
        tell("Training on a random split of windows")
        leak = score_random_windows(trainer.cut(runs), trainer.fit_windows, seed=seed)
        evaluation = replace(evaluation, random_windows=leak)

    if as_json:
        print(json.dumps(asdict(evaluation), allow_nan=False))
    else:
        print(f"{headline(evaluation)}\n{evaluation.method}", *evaluation_tables(evaluation), sep="\n\n")
    for warning in evaluation.warnings:
        tell(f"Warning: {warning}")
    if report:
        from bci_stream.evaluation.head_maps import map_head
        from bci_stream.evaluation.report import render_report

        write_whole(report, render_report(evaluation, map_head(pairing.tested)).encode())
        tell(f"Wrote {report}")
