"""The public function `evaluate`, and its checks of which options go together."""

import logging
import sys
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Unpack, get_args

from bci_stream.api.inputs import ModelSource, Reading, Recordings, load_labelled, load_with_model
from bci_stream.errors import InputError
from bci_stream.evaluation.cue_locked import VOTE_NEEDS_CROP, CueLocked, OfflineEvaluation, evaluate_offline
from bci_stream.evaluation.decoded import DEFAULT_SETTINGS, DecoderSettings
from bci_stream.evaluation.protocols import ScoringPlan, cross_validate, plan_for_model, score_random_windows
from bci_stream.evaluation.summary import Evaluation, evaluate_plan
from bci_stream.evaluation.trainer import Trainer
from bci_stream.files import check_report_path, printable, write_whole
from bci_stream.training.data.crops import check_crop_fits
from bci_stream.training.data.splits import SplitBy
from bci_stream.training.overrides import Overrides, Pair, parse_crop
from bci_stream.training.recipe import get_recipe

log = logging.getLogger(__name__)


def evaluate(
    recordings: Recordings,
    *,
    task: str | None = None,
    model: ModelSource | None = None,
    recipe: str | None = None,
    calibrate: bool = False,
    learn: bool = False,
    split: SplitBy | None = None,
    folds: int | None = None,
    audit: bool = True,
    random_windows: bool = False,
    report: str | Path | None = None,
    hop_s: float = DEFAULT_SETTINGS.hop_s,
    caution: float = DEFAULT_SETTINGS.caution,
    false_per_minute: float | None = None,
    decide_after_s: float | None = None,
    false_triggers: float = DEFAULT_SETTINGS.false_triggers,
    window_s: float | None = None,
    train_hop_s: float | None = None,
    channels: str | Sequence[str] | None = None,
    epochs: int | None = None,
    augment: str | Sequence[str] | None = None,
    band: Pair | None = None,
    learning_rate: float | None = None,
    dropout: float | None = None,
    batch_size: int | None = None,
    cue_locked: Pair | None = None,
    vote: bool = False,
    seed: int = 0,
    progress: bool = False,
    warn: bool = True,
    **reading: Unpack[Reading],
) -> Evaluation | OfflineEvaluation:
    """Scores `model` on cued recordings as in live use, or cross-validates `recipe` on them.

    Parameters
    ----------
    recordings, task, **reading
        As in `calibrate`.
    model : model, path or name of a shipped model, optional
        The model to score. With no model and no recipe, the ready-made model for the electrodes.
    recipe : str, optional
        Trains this recipe on each fold, and scores the data that the fold held out.
    calibrate : bool
        Calibrates to each person, and scores their held-out runs or trials.
    learn : bool
        Scores each person's runs in order, with and without online adaptation.
    split : {"person", "run", "trial"}, optional
        What a fold holds out. By default the first of these that the recordings allow.
    folds : int, optional
        By default one for each person or run, up to 6, or 5 by trial.
    audit : bool
        Checks whether eye movements could explain the score.
    random_windows : bool
        Also scores `recipe` on a random split of overlapping windows, to measure that leak.
    report : path, optional
        Writes a self-contained HTML report.
    hop_s, caution, false_per_minute : float
        As in `Decoder`.
    decide_after_s : float, optional
        Seconds from a cue to its decision. By default the decision is made when the cue ends.
    false_triggers : float
        The share of rest trials that may get a trigger.
    window_s, train_hop_s, channels, epochs, augment, band, learning_rate, dropout, batch_size : optional
        Replace the settings of `recipe`, as in `train`, where `train_hop_s` is called `hop_s`.
    cue_locked : (float, float), optional
        Scores offline, as papers do, on one crop a trial: its start and end in seconds from the cue.
    vote : bool
        With `cue_locked`, adds a majority vote of four copies of each crop.
    seed : int
        The same seed gives the same folds and models.
    progress : bool
        Prints progress to standard error.
    warn : bool
        Logs the result's `warnings`.

    Returns
    -------
    Evaluation, or OfflineEvaluation with `cue_locked`
        The attributes are the keys of `bci-stream evaluate --json`.

    Raises
    ------
    InputError
        If a recording cannot be read or has no cues of the task, or the options do not go together.
    """

    def show(line: str) -> None:
        if progress:
            print(printable(line, 2000), file=sys.stderr, flush=True)

    training_flags = {
        "--window": window_s,
        "--train-hop": train_hop_s,
        "--channels": channels,
        "--epochs": epochs,
        "--augment": augment,
        "--random-windows": random_windows or None,
        "--band": band,
        "--learning-rate": learning_rate,
        "--dropout": dropout,
        "--batch-size": batch_size,
        "--split": None if calibrate else split,
        "--folds": None if calibrate else folds,
    }
    live_flags = {
        "--calibrate": calibrate or None,
        "--learn": learn or None,
        "--random-windows": random_windows or None,
        "--report": report or None,
        "--decide-after": decide_after_s,
        "--false-per-minute": false_per_minute,
        "--false-triggers": None if false_triggers == DEFAULT_SETTINGS.false_triggers else false_triggers,
    }
    _check_method(model, recipe, calibrate, learn, split, _given(training_flags))
    offline = _offline_scoring(cue_locked, vote, _given(live_flags))
    if report:
        check_report_path(Path(report))
    settings = DecoderSettings(hop_s, caution, false_per_minute, decide_after_s, false_triggers)

    if recipe:
        overrides = Overrides.from_flags(
            window_s,
            train_hop_s,
            channels,
            epochs,
            augment,
            cue_locked=cue_locked,
            band=band,
            learning_rate=learning_rate,
            dropout=dropout,
            batch_size=batch_size,
        )
        runs, profile, task = load_labelled(recordings, task, None, reading)
        trainer = Trainer(recipe, profile, task, overrides, seed)
        settings.check(trainer.preprocessing)
        get_recipe(recipe).note_unused(overrides)
        if offline:
            check_crop_fits(offline.crop, runs)
        if calibrate and trainer.preprocessing.feature:
            raise InputError(
                f"Models of the recipe {recipe} cannot be calibrated. Use --recipe linear, cnn or bilstm."
            )
        recipe_split = "person" if calibrate or learn else split
        plan = cross_validate(trainer, runs, recipe_split, folds, show)
        split = folds = None  # both applied to the recipe, so calibration uses its defaults
    else:
        labelled, chosen = load_with_model(recordings, task, model, reading, or_blank=calibrate or learn)
        runs, profile = labelled.runs, labelled.profile
        settings.check(chosen.info.preprocessing)
        plan = plan_for_model(chosen, runs)
    if calibrate:
        plan = plan.calibrated(split, folds, seed, show)

    if offline:
        offline_evaluation = evaluate_offline(plan, offline, profile.name)
        if warn:
            _log_warnings(offline_evaluation.warnings)
        return offline_evaluation
    evaluation = evaluate_plan(plan, runs, settings, show, audit=audit, learn=learn)
    evaluation = replace(evaluation, device=profile.name)
    if random_windows:
        show("Training on a random split of windows")
        leak = score_random_windows(trainer.cut(runs), trainer.fit_windows, seed=seed)
        evaluation = replace(evaluation, random_windows=leak)
    if report:
        _write_report(Path(report), evaluation, plan)
        show(f"Wrote {report}")
    if warn:
        _log_warnings(evaluation.warnings)
    return evaluation


def _given(flags: Mapping[str, object]) -> list[str]:
    return [flag for flag, value in flags.items() if value is not None]


def _log_warnings(warnings: Sequence[str]) -> None:
    for warning in warnings:
        log.warning(printable(warning, 2000))


def _offline_scoring(cue_locked: Pair | None, vote: bool, live_flags: list[str]) -> CueLocked | None:
    if cue_locked is None:
        if vote:
            raise InputError(VOTE_NEEDS_CROP)
        return None
    if live_flags:
        raise InputError(
            f"--cue-locked gives an offline score and no more. Leave out {', '.join(live_flags)}."
        )
    return CueLocked(parse_crop(cue_locked), vote)


def _check_method(
    model: ModelSource | None,
    recipe: str | None,
    calibrate: bool,
    learn: bool,
    split: str | None,
    training_flags: list[str],
) -> None:
    if recipe and model:
        raise InputError("Give --model, to score a model as it is, or --recipe, to train one; not both.")
    if training_flags and not recipe:
        raise InputError(
            f"Nothing is trained, so {', '.join(training_flags)} cannot apply. Add --recipe NAME."
        )
    if split not in (None, *get_args(SplitBy)):
        raise InputError(f"There is no split by {split!r}. Choose from: {', '.join(get_args(SplitBy))}.")
    trains_on_scored_person = bool(recipe) and split not in (None, "person")
    if calibrate and trains_on_scored_person:
        raise InputError("With --calibrate, a recipe is trained on other people. Leave out --split.")
    if learn and (calibrate or trains_on_scored_person):
        raise InputError(
            "--learn goes through each person's whole runs, from a model that has not seen them. "
            "Leave out --calibrate and --split."
        )


def _write_report(path: Path, evaluation: Evaluation, plan: ScoringPlan) -> None:
    from bci_stream.evaluation.reports.head_maps import map_head  # here, as matplotlib is slow to import
    from bci_stream.evaluation.reports.report import render_report

    write_whole(path, render_report(evaluation, map_head(plan.tested)).encode())
