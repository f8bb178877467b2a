"""The public functions that make a model: `calibrate` and `train`."""

import logging
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Unpack

from bci_stream.adaptation import calibration
from bci_stream.api.inputs import ModelSource, Reading, Recordings, load_labelled, load_with_model, open_model
from bci_stream.files import listing
from bci_stream.model.model import Model
from bci_stream.people.folder import People
from bci_stream.people.recorded import calibrate_person
from bci_stream.training.overrides import Overrides, Pair
from bci_stream.training.recipe import get_recipe
from bci_stream.training.training import train_model

log = logging.getLogger(__name__)

DEFAULT_RECIPE = "cnn"


class CalibratedModel(Model):
    """A model, with the held-out scores from before and after calibration in `calibration`."""

    def __init__(self, result: calibration.Calibration) -> None:
        super().__init__(result.model.content, result.model.name)
        self.calibration = result


def calibrate(
    recordings: Recordings,
    *,
    task: str | None = None,
    model: ModelSource | None = None,
    person: str | None = None,
    people: str | Path | None = None,
    **reading: Unpack[Reading],
) -> CalibratedModel:
    """Fits a model to one person's cued recordings, in seconds and without TensorFlow.

    Parameters
    ----------
    recordings : path, MNE Raw, result of `read_recording`, or a list of these
        A path may be a file, a folder or a manifest. Each class needs 5 trials or more.
    task : str, optional
        The classes, joined by hyphens. By default the model's task, or "left-right".
    model : model, path or name of a shipped model, optional
        The model to start from. By default the person's latest, or the ready-made model for the electrodes.
    person : str, optional
        Keeps the result as this person's latest model. With no person, nothing is written.
    people : path, optional
        The folder of people. By default `BCI_STREAM_PEOPLE`, or the system's place for user data.
    **reading
        The keywords of `read_recording`; `labels`, which maps markers to classes, as in
        "769=left,770=right"; and `trial_s`, the length of a cue in seconds.

    Returns
    -------
    CalibratedModel
        Its `calibration` has the held-out balanced accuracy `before` and `after`, the range of `chance`,
        and `confounds`: which of muscle, movement and the eyes followed the cues.

    Raises
    ------
    InputError
        If a recording cannot be read, has too few trials, or lacks the model's electrodes.
    """
    labelled, start = load_with_model(recordings, task, model, reading, or_blank=True)
    names = sorted({run.person for run in labelled.runs})
    if len(names) > 1:
        log.warning(f"Calibration is for one person, and these recordings are of {listing(names)}.")
    if person is None:
        return CalibratedModel(calibration.calibrate(start, labelled.runs))
    with People(people).open(person) as folder:
        result = calibrate_person(folder, labelled.profile, start, labelled.runs, given=model is not None)
    return CalibratedModel(result)


def train(
    recordings: Recordings,
    *,
    task: str | None = None,
    recipe: str | None = None,
    start_from: ModelSource | None = None,
    window_s: float | None = None,
    hop_s: float | None = None,
    channels: str | Sequence[str] | None = None,
    epochs: int | None = None,
    augment: str | Sequence[str] | None = None,
    band: Pair | None = None,
    learning_rate: float | None = None,
    dropout: float | None = None,
    batch_size: int | None = None,
    seed: int = 0,
    progress: bool = False,
    **reading: Unpack[Reading],
) -> Model:
    """Trains a recipe on cued recordings, or fine-tunes the network `start_from`. Nothing is written.

    Parameters
    ----------
    recordings, task, **reading
        As in `calibrate`.
    recipe : str, optional
        A name from `bci-stream recipes`. By default the recipe of `start_from`, or "cnn".
    start_from : model, path or name of a shipped model, optional
        A network to fine-tune.
    window_s, hop_s : float, optional
        The length of a window, and the time between training windows, in seconds. These and the settings
        down to `batch_size` default to the recipe's.
    channels : str or list of str, optional
        The electrodes to learn from: "C3,Cz,C4".
    epochs : int, optional
        The most passes that a network makes over its data.
    augment : str or list of str, optional
        "none", or any of "noise", "max-pool", "average", "subsample", "fgsm" and "gnaa".
    band : (float, float), optional
        The pass band in Hz.
    learning_rate, dropout : float, optional
        A network's learning rate, and the share that its dropout layers drop.
    batch_size : int, optional
        The windows in each step of a network's training.
    seed : int
        The same seed gives the same model.
    progress : bool
        Prints progress to standard error.

    Returns
    -------
    Model
        `save(path)` writes the model as one ONNX file, and `warnings()` lists its limits.

    Raises
    ------
    InputError
        If a recording cannot be read or has too few trials, or a setting is out of range.
    """
    start = open_model(start_from)
    default_recipe = start.info.recipe if start else DEFAULT_RECIPE
    chosen = get_recipe(recipe or default_recipe)
    overrides = Overrides.from_flags(
        window_s,
        hop_s,
        channels,
        epochs,
        augment,
        band=band,
        learning_rate=learning_rate,
        dropout=dropout,
        batch_size=batch_size,
    )
    runs, profile, task = load_labelled(recordings, task, start, reading)
    if progress:
        trials = sum(len(run.trials) for run in runs)
        print(f"Training {chosen.name} for {task} on {trials} trials in {len(runs)} run(s).", file=sys.stderr)
    return train_model(runs, chosen, profile, task, overrides, seed=seed, start_from=start, progress=progress)
