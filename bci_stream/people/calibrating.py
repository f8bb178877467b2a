"""A calibration as a sitting: what `calibrate` does with `--person`."""

import logging
from collections.abc import Sequence
from dataclasses import replace

from bci_stream.adaptation.calibration import Calibration, calibrate
from bci_stream.adaptation.feature_set import ReplayBuffer, trial_key
from bci_stream.devices.profile import Profile
from bci_stream.errors import InputError
from bci_stream.files import listing
from bci_stream.model.model import Model
from bci_stream.people.documents import write_document
from bci_stream.people.folder import Person
from bci_stream.people.recorded import RecordedSignal
from bci_stream.people.sitting import (
    SEEN_BEFORE,
    has_seen,
    new_record,
    next_sitting_path,
    repeats_note,
)
from bci_stream.people.tally import Tally, rounded
from bci_stream.recordings.datasets.runs import Run, signature

log = logging.getLogger(__name__)


def calibrate_person(
    person: Person, profile: Profile, chosen: Model, runs: Sequence[Run], *, given: bool
) -> Calibration:
    """Adds to the person's latest model, and keeps the result as their newest."""
    start = person.models.starting_model(profile, chosen, given=given)
    memory = person.models.memory_of(profile, start)
    runs = _without_taken(runs, memory) if memory else runs
    result = calibrate(start, runs, memory)
    version = person.models.save(profile, result.model, result.memory)
    measured = _measure(runs, start.info.classes).totals()
    fields = {
        "source": listing(run.name for run in runs),
        "kept_model": version.number,
        "seconds": measured["seconds"],
        "rhythms": measured["rhythms"],
        "trials": result.trials,
        "accuracy": round(result.after, 4),
        "chance": rounded(result.chance),
        "notes": (SEEN_BEFORE,) if any(has_seen(start, run.fingerprint) for run in runs) else (),
    }
    write_document(
        next_sitting_path(person), new_record("calibrate", profile, start).model_copy(update=fields)
    )
    return result


def _without_taken(runs: Sequence[Run], memory: ReplayBuffer) -> list[Run]:
    left, repeats = [], {}
    for run in runs:
        own = signature(run.recording)
        trials = tuple(trial for trial in run.trials if trial_key(own, trial) not in memory.taken)
        if trials:
            left.append(replace(run, trials=trials))
        if count := len(run.trials) - len(trials):
            repeats[run.name] = count
    if repeats:
        note = repeats_note(sum(repeats.values()), repeats)
        if not left:
            raise InputError(note)
        log.warning(note)
    return left


def _measure(runs: Sequence[Run], classes: tuple[str, ...]) -> Tally:
    tally, start_s = Tally(classes), 0.0
    for run in runs:  # one after another, on one clock
        tally.connected(run.recording.channels, run.recording.rate_hz)
        signal = RecordedSignal(tally, run.recording, start_s)
        for cue in run.cues or run.trials:
            signal.pass_on(start_s + cue.onset_s + cue.duration_s)
            tally.cue_ended(cue._replace(onset_s=start_s + cue.onset_s))
        signal.pass_on()
        start_s += run.recording.duration_s
    tally.finish()
    return tally
