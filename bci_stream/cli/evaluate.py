import json
from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated

from typer import Option

from bci_stream.cli import options, scoring
from bci_stream.cli.reading import with_reading_keywords
from bci_stream.cli.scoring import show_progress

if TYPE_CHECKING:
    from bci_stream.api.inputs import Reading

EXAMPLES = """
bci-stream evaluate day3.edf --model mine.onnx --report report.html
bci-stream evaluate people.csv --recipe linear
"""


@with_reading_keywords
def command(
    files: options.Files,
    reading: "Reading",
    task: options.Task = None,
    model: options.ModelName = None,
    recipe: Annotated[
        str | None,
        Option(
            "--recipe", metavar="NAME", help="Train this recipe on each fold, and score what it held out."
        ),
    ] = None,
    calibrate: Annotated[
        bool, Option("--calibrate", help="Calibrate to each person, and score their held-out runs.")
    ] = False,
    learn: options.Learn = False,
    split: scoring.Split = None,
    folds: scoring.Folds = None,
    audit: Annotated[bool, Option(help="Check whether eye movements could explain the score.")] = True,
    random_windows: Annotated[
        bool,
        Option(
            "--random-windows",
            help="With --recipe: also show how much a random split of windows inflates the score.",
        ),
    ] = False,
    report: options.Report = None,
    as_json: options.Json = False,
    hop_s: options.Hop = options.DEFAULT_HOP_S,
    caution: options.Caution = options.DEFAULT_CAUTION,
    false_per_minute: options.FalsePerMinute = None,
    decide_after_s: options.DecideAfter = None,
    false_triggers: options.FalseTriggers = options.DEFAULT_FALSE_TRIGGERS,
    window_s: options.Window = None,
    train_hop_s: scoring.TrainHop = None,
    channels: options.ChannelSubset = None,
    epochs: options.Epochs = None,
    augment: options.Augment = None,
    band: options.Band = None,
    learning_rate: options.LearningRate = None,
    dropout: options.Dropout = None,
    batch_size: options.BatchSize = None,
    cue_locked: Annotated[
        str | None, Option("--cue-locked", metavar="START,END", help=scoring.CUE_LOCKED_HELP)
    ] = None,
    vote: scoring.Vote = False,
    seed: options.Seed = 0,
) -> None:
    """Score a model or a recipe on labelled recordings.

    Each recording goes through the live decoder, so the score is what a user would have seen.
    """
    from bci_stream import evaluate
    from bci_stream.evaluation.cue_locked import OfflineEvaluation
    from bci_stream.evaluation.reports.tables import evaluation_tables, headline

    evaluation = evaluate(
        files,
        task=task,
        model=model,
        recipe=recipe,
        calibrate=calibrate,
        learn=learn,
        split=split,
        folds=folds,
        audit=audit,
        random_windows=random_windows,
        report=report,
        hop_s=hop_s,
        caution=caution,
        false_per_minute=false_per_minute,
        decide_after_s=decide_after_s,
        false_triggers=false_triggers,
        window_s=window_s,
        train_hop_s=train_hop_s,
        channels=channels,
        epochs=epochs,
        augment=augment,
        band=band,
        learning_rate=learning_rate,
        dropout=dropout,
        batch_size=batch_size,
        cue_locked=cue_locked,
        vote=vote,
        seed=seed,
        progress=True,
        warn=False,
        **reading,
    )
    if as_json:
        print(json.dumps(asdict(evaluation), allow_nan=False))
    elif isinstance(evaluation, OfflineEvaluation):
        print(evaluation)
    else:
        print(f"{headline(evaluation)}\n{evaluation.method}", *evaluation_tables(evaluation), sep="\n\n")
    for warning in evaluation.warnings:
        show_progress(f"Warning: {warning}")
