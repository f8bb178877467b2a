"""Ways of pairing models with the runs that they are scored on."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Self, TypeAlias

from bci_stream.decoding.model import Model
from bci_stream.errors import InputError
from bci_stream.evaluation.trainer import Trainer
from bci_stream.files import listing
from bci_stream.learning.data.splits import SplitBy, by_person, split_runs, strictest_split
from bci_stream.recordings.runs import Run
from bci_stream.recordings.sources import UNNAMED_PERSON

Tested: TypeAlias = list[tuple[Model, Run]]
Tell: TypeAlias = Callable[[str], None]  # receives one line of progress

_NAMED = 4


@dataclass(frozen=True)
class Pairing:
    tested: Tested
    method: str
    warnings: tuple[str, ...] = ()
    uncalibrated: Tested | None = None

    def calibrated(self, by: SplitBy | None, folds: int | None, seed: int, tell: Tell) -> Self:
        """Replaces each person's model by ones calibrated on their other runs, or their other trials."""
        from bci_stream.learning.linear.calibration import calibrate

        if by == "person":
            raise InputError("Calibration holds out part of one person's data. Use --split run or trial.")
        population = {run.person: model for model, run in self.tested}
        tested: Tested = []
        units = set()
        for person, own in by_person([run for _, run in self.tested]).items():
            tell(f"Calibrating to {person}")
            units.add(unit := by or strictest_split(own))
            try:
                for training, test in split_runs(own, unit, folds, seed):
                    model = calibrate(population[person], training).model
                    tested += [(model, run) for run in test]
            except InputError as error:
                raise InputError(f"Cannot calibrate to {person} with a {unit} held out. {error}") from error
        held_out = " or ".join(f"{unit}s" for unit in sorted(units))
        method = f"{self.method} Then calibrated to each person, and scored on their held-out {held_out}."
        return replace(self, tested=tested, method=method, uncalibrated=self.tested)


def pair_model(model: Model, runs: Sequence[Run]) -> Pairing:
    warnings = (*overlap_warnings(model, runs), *model.warnings())
    return Pairing([(model, run) for run in runs], f"The model {model.name}.", warnings)


def cross_validate(
    trainer: Trainer, runs: Sequence[Run], by: SplitBy | None, folds: int | None, tell: Tell
) -> Pairing:
    by = by or strictest_split(runs)
    pairs = split_runs(runs, by, folds, trainer.seed)
    tested: Tested = []
    for number, (training, test) in enumerate(pairs, 1):
        tell(f"Training fold {number} of {len(pairs)}")
        try:
            model = trainer.train(training)
        except InputError as error:
            raise InputError(f"Fold {number} of {len(pairs)} by {by} cannot be trained. {error}") from error
        tested += [(model, run) for run in test]
    warnings = []
    if by == "trial":
        warnings.append("Learned and scored trials share a recording. A new session usually scores lower.")
    return Pairing(tested, f"The recipe {trainer.recipe}, in {len(pairs)} folds by {by}.", tuple(warnings))


def overlap_warnings(model: Model, runs: Sequence[Run]) -> list[str]:
    """Says so if the model has met these recordings, or these people, before."""
    learned = model.info.learned_from
    fingerprints, people = {run.fingerprint for run in learned}, {run.person for run in learned}
    seen = [run for run in runs if run.fingerprint in fingerprints]
    known = {run.person for run in runs if run.person in people} - {
        UNNAMED_PERSON,
        *(run.person for run in seen),
    }
    warnings = []
    if seen:
        warnings.append(
            f"The model learned from {len(seen)} of these {len(runs)} recordings "
            f"({listing([run.name for run in seen], _NAMED)}), so the score flatters it. "
            "Score other recordings, or use --recipe, which trains and scores on separate data."
        )
    if known:
        warnings.append(
            f"The model learned from other recordings of {listing(sorted(known), _NAMED)}, going by name. "
            "The score holds for people it has met, not for someone new."
        )
    return warnings
