"""Sessions that are made from recordings: what `predict` and `calibrate` keep of a person."""

import logging
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from bci_stream.adaptation.calibration import HOP_S, Calibration, calibrate
from bci_stream.adaptation.feature_set import ReplayBuffer, trial_key
from bci_stream.adaptation.online import FEWEST_TRIALS
from bci_stream.decoding.decoder import Prediction
from bci_stream.devices.profile import Profile
from bci_stream.errors import InputError
from bci_stream.files import listing
from bci_stream.model.info import LearnedRun
from bci_stream.model.model import Model
from bci_stream.people.folder import Person
from bci_stream.people.history import past_trials
from bci_stream.people.keeping import TRYOUT_NOTE, PersonalModel, SessionKeeper
from bci_stream.people.rhythms import RhythmMeter
from bci_stream.people.totals import SessionTotals, audit_fields, rounded
from bci_stream.recordings.datasets.runs import Run, fingerprint, signature
from bci_stream.recordings.datasets.sources import UNNAMED_PERSON
from bci_stream.recordings.events.cues import Cue
from bci_stream.recordings.events.trials import Trial
from bci_stream.recordings.recording import Recording
from bci_stream.trials.confounds import Auditor
from bci_stream.trials.engine import CuedTrial
from bci_stream.trials.metrics import Metrics

log = logging.getLogger(__name__)

SEEN_BEFORE = "The model had already learned from this recording, so the score is too high."


class RecordedSession:
    """What `predict` does with `--learn` or `--person`: scores, learns and saves after every trial."""

    def __init__(
        self, personal: PersonalModel, recording: Recording, cues: Sequence[Cue], hop_s: float, *, learn: bool
    ) -> None:
        self.personal, self.learning = personal, learn
        self.past = past_trials(personal.person, personal.start.model.info.task, personal.profile.channels)
        self._keeper = SessionKeeper(personal, "predict")
        self._metrics = Metrics(personal.start.model.info.classes)
        self._totals = SessionTotals(self._metrics, hop_s)
        _measure_rhythms(self._totals.meter, recording)
        self._auditor = Auditor(personal.start.model.info.preprocessing.channels, is_live=False)
        self._auditor.add_recording(recording)
        name = recording.path.name if recording.path else ""
        self._keeper.note(source=name, learning=learn)
        # A model may be passed on, so it does not carry the person's name.
        learned = LearnedRun(name=name, person=UNNAMED_PERSON, fingerprint=fingerprint(recording))
        self._repeats = 0
        if learn:
            personal.learner.restart(learned, signature(recording))
            self._repeats = sum(personal.learner.has_taken(Trial(*cue[:3])) for cue in cues)
        if self._repeats:
            log.warning(_repeats_note(self._repeats, [name or "this recording"]))
        if self._repeats or _has_seen(personal.start.model, learned.fingerprint):
            log.warning(SEEN_BEFORE)
            self._totals.doubts = (SEEN_BEFORE,)

    def on_prediction(self, t: float, prediction: Prediction) -> None:
        self._totals.add_prediction(t, prediction.command)

    def on_trial(self, trial: CuedTrial) -> Model | None:
        """Returns the model to go on with, if the trial changed it."""
        self._metrics.add(trial)
        self._auditor.add_trial(trial.cue, trial.asked)
        self._totals.add_trial(trial, self._auditor.confounds())
        before = self.personal.progress.model
        if self.learning:
            self._keeper.learn(trial)
        self._save()
        after = self.personal.progress.model
        return None if after is before else after

    def finish(self) -> None:
        self._save()
        self._keeper.check_saved()
        for confound in self._totals.confounds:
            log.warning(confound.detail)
        progress = self.personal.progress
        if progress.is_tryout:
            log.warning(TRYOUT_NOTE)
        if self.learning and progress.model is self.personal.start.model and not self._repeats:
            log.warning(
                f"The model did not change. Learning needs {FEWEST_TRIALS} cued trials of each class, with "
                "good signal. If the file has them, name its markers with --labels."
            )

    def _save(self) -> None:
        if self.personal.person:
            self._keeper.note(**self._totals.fields())
            if self._repeats:  # their decisions would make a selection too sure of this person
                self._keeper.note(last_trials=())
            self._keeper.save()


def calibrate_person(
    person: Person, profile: Profile, chosen: Model, runs: Sequence[Run], *, given: bool
) -> Calibration:
    """Adds to the person's latest model, and keeps the result as their newest."""
    start = person.models.starting_model(profile, chosen, given=given)
    memory = person.models.memory_of(start.version)
    runs = _without_taken(runs, memory) if memory else runs
    result = calibrate(start.model, runs, memory)

    meter, cues, start_s = RhythmMeter(), list[Trial](), 0.0
    for run in runs:  # one after another, on one clock
        _measure_rhythms(meter, run.recording, start_s)
        cues += [cue._replace(onset_s=start_s + cue.onset_s) for cue in run.cues or run.trials]
        start_s += run.recording.duration_s
    was_seen = any(_has_seen(start.model, run.fingerprint) for run in runs)
    keeper = SessionKeeper(PersonalModel(person, profile, start, HOP_S), "calibrate")
    keeper.take_over(result.model, result.memory)
    keeper.note(
        source=listing(run.name for run in runs),
        seconds=meter.seconds,
        rhythms=meter.rhythms(cues),
        trials=result.trials,
        accuracy=round(result.after, 4),
        chance=rounded(result.chance),
        **audit_fields(result.findings, (SEEN_BEFORE,) if was_seen else ()),
    )
    keeper.save()
    keeper.check_saved()
    return result


def _measure_rhythms(meter: RhythmMeter, recording: Recording, start_s: float = 0.0) -> None:
    meter.connected(recording.channels, recording.rate_hz)
    for first_s, samples_uv in recording.pieces():
        meter.gap()
        meter.add(samples_uv, start_s + first_s + np.arange(len(samples_uv)) / recording.rate_hz)


def _without_taken(runs: Sequence[Run], memory: ReplayBuffer) -> list[Run]:
    left, repeats = [], {}
    for run in runs:
        run_signature = signature(run.recording)
        trials = tuple(trial for trial in run.trials if trial_key(run_signature, trial) not in memory.taken)
        if trials:
            left.append(replace(run, trials=trials))
        if len(trials) < len(run.trials):
            repeats[run.name] = len(run.trials) - len(trials)
    if repeats:
        note = _repeats_note(sum(repeats.values()), repeats)
        if not left:
            raise InputError(note)
        log.warning(note)
    return left


def _has_seen(model: Model, run_fingerprint: str) -> bool:
    return any(run.fingerprint == run_fingerprint for run in model.info.learned_from)


def _repeats_note(count: int, names: Iterable[str]) -> str:
    return (
        f"This person's model has already learned from {count} trials of {listing(names)}, and no trial is "
        "learned twice. To unlearn them, `bci-stream history NAME --restore MODEL` goes back to an earlier "
        "model, or with 0 to the start."
    )
