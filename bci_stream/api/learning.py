"""`bci_stream.calibrate` and `bci_stream.train`."""

import logging
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Unpack

from bci_stream.adaptation import calibration
from bci_stream.api.inputs import ModelSource, Reading, Recordings, load_labelled, load_with_model, open_model
from bci_stream.files import listing
from bci_stream.model.model import Model
from bci_stream.people.calibrating import calibrate_person
from bci_stream.people.folder import People
from bci_stream.training.overrides import Overrides, Pair
from bci_stream.training.recipe import get_recipe
from bci_stream.training.training import train_model

log = logging.getLogger(__name__)

DEFAULT_RECIPE = "cnn"


class CalibratedModel(Model):
    """A model, with the held-out scores from before and after its calibration."""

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

    Each recording is a path, an MNE `Raw`, or a result of `read_recording`. `model` is the one to start
    from; by default, the population model for these electrodes. With `person`, it is their latest in the
    folder `people`, where the result is kept too. `reading` takes `labels`, `trial_s` and the keywords of
    `read_recording`.
    """
    labelled, start = load_with_model(recordings, task, model, reading, or_blank=True)
    if len(names := sorted({run.person for run in labelled.runs})) > 1:
        log.warning(f"Calibration is for one person, and these recordings are of {listing(names)}.")
    if person is None:
        return CalibratedModel(calibration.calibrate(start, labelled.runs))
    with People(people).open(person) as wearer:
        given = model is not None
        return CalibratedModel(calibrate_person(wearer, labelled.profile, start, labelled.runs, given=given))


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

    `recordings` and `reading` are as in `calibrate`. `window_s` to `batch_size` replace the recipe's own
    settings. `progress` prints to standard error.
    """
    start = open_model(start_from)
    chosen = get_recipe(recipe or (start.info.recipe if start else DEFAULT_RECIPE))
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
