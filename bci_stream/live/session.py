"""A session: one person, with one task and one starting model, on one cap.

None of those ever changes. A change ends the session and begins another, so a trial, a fit or a save can
only ever reach the person whom it came from. Only the headset's thread calls a session.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from math import ceil, inf
from time import perf_counter
from typing import TYPE_CHECKING, TypeVar

from bci_stream.adaptation.choice import check_can_learn
from bci_stream.decoding.decoder import Decoder, Prediction
from bci_stream.devices.profile import CUSTOM_DEVICE, Profile
from bci_stream.errors import InputError
from bci_stream.live.messages.page import Audit, Score
from bci_stream.live.messages.publisher import Publisher
from bci_stream.live.settings import Settings
from bci_stream.live.sinks.recorder import Recorders
from bci_stream.live.worker import Worker
from bci_stream.lsl.fitting import Connection
from bci_stream.lsl.timeline import Segment
from bci_stream.model.model import Model
from bci_stream.people.folder import Person
from bci_stream.people.keeping import PersonalModel, SessionKeeper
from bci_stream.people.totals import SessionTotals
from bci_stream.recordings.events.cues import ABORTED, END, GO, SAME_MOMENT_S, USUAL_TRIAL_S, Length
from bci_stream.recordings.events.labels import REST
from bci_stream.trials.confounds import Auditor
from bci_stream.trials.engine import CuedTrial, TrialEngine
from bci_stream.trials.markers import MarkerCues
from bci_stream.trials.messages import (
    Message,
    command_message,
    hello_message,
    marker_message,
    prediction_message,
)
from bci_stream.trials.metrics import Metrics
from bci_stream.trials.past import PastTrial, answers
from bci_stream.trials.reliability import Answer

if TYPE_CHECKING:
    from bci_stream.live.protocols.runner import Activity

Started = TypeVar("Started", bound="Activity")

SETTLE_S = 1.0  # a cue outlasts the window by at least this, or no window would lie wholly inside it
SAVE_EVERY_S = 30.0  # of signal, where there are no trials to save after
SETTING_UP_S = 120.0  # a shorter session with no trial was only a step in setting up, and is not kept
# No model knows this channel, so the task gets the blank model until a stream has named its electrodes.
UNKNOWN_CAP = Profile(CUSTOM_DEVICE, "unknown", ("unknown",), (250.0,), "EEG", ())


@dataclass(frozen=True)
class Facilities:
    """What the sessions of one headset share."""

    publisher: Publisher
    recorders: Recorders
    worker: Worker
    post: Callable[[Callable[[], object]], None]  # has a function called on the headset's thread


class Session:
    def __init__(
        self,
        number: int,
        settings: Settings,
        personal: PersonalModel,
        facilities: Facilities,
        *,
        has_cap: bool,
        past: Sequence[PastTrial],
    ) -> None:
        """Raises InputError for settings that do not fit, and changes nothing before `begin`.

        Without `has_cap`, no device was named and no stream has been found, so the electrodes are a guess.
        """
        self.number, self.settings, self.personal, self.has_cap = number, settings, personal, has_cap
        self.person, self.profile = settings.person, personal.profile
        self.publisher, self.recorders, self.post = (
            facilities.publisher,
            facilities.recorders,
            facilities.post,
        )
        self.keeper = SessionKeeper(personal, "run")  # only the worker's jobs may call this and `personal`
        self.connection: Connection | None = None
        self.activity: Activity | None = None  # the latest game, calibration or question, which may be over
        self.has_learned_online = self.has_calibrated = self.has_ended = False
        self.warming_cause = ""
        self._worker, self._last_job = facilities.worker, 0
        self._progress = personal.progress
        self.decoder = self.new_decoder(None)
        info = self.model.info
        self._engine = TrialEngine(
            info,
            settings.decide_after_s,
            self.send,
            self._on_trial,
            self._on_abort,
            false_triggers=settings.false_triggers,
            past=past,
        )
        self._stream_cues = MarkerCues(
            self._engine, info.classes, settings.labels, settings.trial_s, self._on_stated_end
        )
        self._metrics = Metrics(info.classes)
        self._auditor = Auditor(info.preprocessing.channels)
        self._totals = SessionTotals(self._metrics, settings.hop_s) if self.person else None
        self._source = ""
        self._is_good = self._is_silent = self._has_trials = False
        self._own_cue_s, self._saved_after_s = -inf, 0.0

    @property
    def model(self) -> Model:
        """The model in use, which may have learned since the start."""
        return self.decoder.model

    @property
    def use(self) -> tuple[Person | None, set[str], str]:
        """The person, the electrodes and the task. Sessions that share all three build on each other."""
        return self.person, set(self.profile.channels), self.model.info.task

    @property
    def signal_s(self) -> float:
        """The time of the newest sample."""
        return self._engine.signal_s

    @property
    def running(self) -> "Activity | None":
        return self.activity if self.activity and self.activity.is_under_way else None

    @property
    def cue_s(self) -> float:
        """The length of the service's own cues."""
        return max(self.settings.trial_s or USUAL_TRIAL_S, self.model.info.preprocessing.window_s + SETTLE_S)

    @property
    def past(self) -> list[PastTrial]:
        """The person's latest trials, of this session and earlier ones."""
        return list(self._engine.past)

    @property
    def answers(self) -> list[Answer]:
        return answers(self.past, self.model.info.classes)

    @property
    def is_in_outside_cue(self) -> bool:
        """A rest that only closes the cue before does not count, since it may be the experiment's last."""
        cue = self._stream_cues.open
        return cue is not None and (cue.label, cue.length) != (REST, Length.CLOSED)

    @property
    def is_saved(self) -> bool:
        return self._worker.done >= self._last_job and self.keeper.problem is None

    def new_decoder(self, connection: Connection | None) -> Decoder:
        """Raises InputError for a stream that the model cannot decode."""
        return Decoder(
            self._progress.model,
            rate_hz=connection.stream.rate_hz if connection else self.profile.rates_hz[0],
            channels=connection.columns if connection else None,
            hop_s=self.settings.hop_s,
            false_per_minute=self.settings.false_per_minute,
        )

    # Beginning, changing and ending.

    def begin(self) -> None:
        self.recorders.begin_session(self.person)
        self.publisher.announce(Score().model_dump(), even_if_same=True)
        self.publisher.announce(Audit().model_dump())
        if self.personal.start.version:
            self.submit(lambda: self.personal.learner)  # reads how much this model has learned

    def set_learning(self, on: bool) -> None:
        """Raises InputError for a model that cannot learn."""
        if on and self.has_cap:
            check_can_learn(self.model)
            if not self.decoder.keeps_windows:
                self.submit(lambda: self.personal.learner.restart())
        self.has_learned_online |= on
        self.decoder.keeps_windows = on and self.has_cap
        self.settings = replace(self.settings, learn=on)

    def set_false_rate(self, per_minute: float) -> None:
        self.decoder.false_per_minute = per_minute
        self.settings = replace(self.settings, false_per_minute=per_minute)

    def start(self, make_activity: Callable[[], Started]) -> Started:
        if self.running:
            raise InputError(self.running.refusal)
        if self.connection is None or self._is_silent or not self.decoder.warm:
            raise InputError("Cues need a live signal. Start the headset's stream first.")
        self.activity = activity = make_activity()
        self.abort_stream_cue()
        activity.announce()
        return activity

    def take_latest_model(self) -> None:
        """Puts in what the worker has fitted since the last call, with no refill of the window."""
        before, self._progress = self._progress, self.personal.progress
        model = self._progress.model
        if model is before.model:
            return
        is_calibration = self._progress.takeovers != before.takeovers
        self.decoder.try_swap_model(model, afresh=is_calibration)
        self._engine.has_model = model.info.has_learned
        if is_calibration or not before.model.info.has_learned:
            self.announce_model()

    def end(self, *, keep_if_empty: bool = False) -> None:
        if self.running:
            self.running.stop("The person, the task, the model or the stream changed. Start again.")
        self._stream_cues.finish()
        self._stream_cues.log_report()
        self.has_ended = True
        self.save(keep_if_empty=keep_if_empty)

    def submit(self, job: Callable[[], object]) -> None:
        self._worker.submit(job)
        self._last_job = self._worker.submitted

    def save(self, *, keep_if_empty: bool = False) -> None:
        if self._totals is None:
            return
        self._saved_after_s = seconds = self._totals.meter.seconds
        if seconds and (self._has_trials or keep_if_empty or seconds >= SETTING_UP_S):
            fields = {"source": self._source, "learning": self.has_learned_online, **self._totals.fields()}
            self.submit(partial(self.keeper.note, **fields))
        self.submit(self.keeper.save)

    # The signal.

    def connect(self, connection: Connection, samples_seen: int = 0) -> None:
        """`samples_seen` are those of this connection that an earlier session decoded."""
        self.decoder = self.new_decoder(connection)
        self.decoder.skip(samples_seen)
        self.connection, self._source = connection, connection.stream.name
        self.warming_cause = (
            "Filling the new model's first window." if samples_seen else "Filling the first window."
        )
        self._is_good = self._is_silent = False
        self.set_learning(self.settings.learn)
        self._auditor.connected(connection.columns, connection.stream.rate_hz)
        if self._totals:
            self._totals.meter.connected(connection.columns, connection.stream.rate_hz)

    def disconnect(self) -> None:
        if self.running:
            self.running.on_silence(self.signal_s)
        self._stream_cues.finish()
        self.connection = None

    def on_silence(self, now_s: float) -> None:
        """No signal has come between the newest sample and this time."""
        self._is_silent = True
        if self.running:
            self.running.on_silence(now_s)
        self._stream_cues.advance(now_s)
        self._engine.on_silence(now_s)

    def on_gap(self, resumes_s: float) -> None:
        self.on_silence(resumes_s)
        self.decoder.restart()
        self.warming_cause, self._is_good = "Refilling the window after a gap in the signal.", False
        self._auditor.gap()
        if self._totals:
            self._totals.meter.gap()

    def on_decoded(
        self, segment: Segment, predictions: Sequence[Prediction], fresh_from_s: float, received_s: float
    ) -> None:
        """What the decoder made of one segment. Predictions before `fresh_from_s` are too late to send."""
        decoder = self.decoder
        self.recorders.samples(segment)
        first_sample = decoder.samples_seen - len(segment.samples) + 1
        for place, prediction in enumerate(predictions):
            t = segment.times_s.item(prediction.sample - first_sample)
            self._send_prediction(prediction, t, is_fresh=t >= fresh_from_s, received_s=received_s)
            self._is_good = prediction.quality == "good"
            self._stream_cues.advance(t)
            window = decoder.windows[place].mixture if decoder.windows else None
            self._engine.on_prediction(t, prediction, window, is_fresh=t >= fresh_from_s)
            if self._totals:
                self._totals.add_prediction(t, prediction.command)

    def after_segment(self, segment: Segment, fresh_from_s: float) -> None:
        """The work that can wait until the predictions are on their way."""
        self._is_silent, newest_s = False, segment.times_s.item(-1)
        self._auditor.add(segment.samples, segment.times_s)
        self._stream_cues.advance(newest_s)
        self._engine.on_signal(newest_s)
        if self.running and segment.times_s.item(0) < fresh_from_s:
            self.running.on_silence(newest_s)  # a cue in a backlog's time would never be seen
        elif self.running:
            signal_s = len(segment.samples) / self.decoder.rate_hz
            self.running.on_signal(
                signal_s, is_good=self._is_good, must_wait=self.decoder.baseline_left_s > 0
            )
        if self._totals:
            self._totals.meter.add(segment.samples, segment.times_s)
            if self._totals.meter.seconds - self._saved_after_s >= SAVE_EVERY_S:
                self.save()
        self.decoder.settle()

    def announce_baseline(self) -> None:
        left_s = ceil(self.decoder.baseline_left_s)
        if left_s or "baseline" in self.publisher.latest:
            self.publisher.announce(
                {"type": "baseline", "left_s": left_s, "spoiled_by": self.decoder.baseline_fault}
            )

    # Cues.

    def on_marker(self, label: str, t: float, source: str, seconds: float = 0.0) -> None:
        """A marker from outside. The person follows one series of cues, so ours keep the stream's out."""
        is_cue = not (self.running and self.running.is_giving_cues)
        self.recorders.outside_marker(marker_message(label, t), is_cue=is_cue)
        if is_cue:
            self._stream_cues.add(label, t, source, seconds)
            self._engine.on_signal(self.signal_s)

    def on_client_marker(self, label: str, t: float, seconds: float | None) -> None:
        """Raises InputError for a cue that is only passed on, since its sender may wait for a decision."""
        cue = self._stream_cues.cue_of(label)
        # A turn has a length, or after one early `end` it would wait for another.
        self.on_marker(label, t, "clients' markers", seconds or (self.cue_s if cue == GO else 0.0))
        refusal = "That marker was passed on, but is not taken as a cue."
        if cue and self.running and self.running.is_giving_cues:
            raise InputError(f"{refusal} {self.running.refusal}")
        if cue == GO and self._stream_cues.open and self._stream_cues.open.label != GO:
            raise InputError(f"{refusal} Another cue is running.")

    def abort_stream_cue(self) -> None:
        self._stream_cues.abort()

    def give_cue(self, marker: str, t: float) -> None:
        """A class, `GO`, `END` or `ABORTED` from the running activity."""
        if marker == ABORTED:
            self._engine.abort_cue()
            # Clients know that `end` closes a cue. At the cue's own moment it would close the cue before.
            self.send(marker_message(END, max(self.signal_s, self._own_cue_s + 1.01 * SAME_MOMENT_S)))
            return
        self.send(marker_message(marker, t))
        if marker == END:
            self._engine.end_cue(t)
        else:
            self._own_cue_s = t
            self._engine.begin_cue(t, marker)

    def complete_trials(self) -> None:
        """Decides at once the cues that have ended."""
        self._engine.finish()

    def _on_stated_end(self, t: float) -> None:
        self.recorders.message(marker_message(END, t))  # a recording's markers hold no lengths

    def _on_abort(self, t: float) -> None:
        self.recorders.message(marker_message(ABORTED, t))  # so that `evaluate` leaves the cue out too

    def _on_trial(self, trial: CuedTrial) -> None:
        self._metrics.add(trial)
        self._has_trials |= trial.asked is not None
        self.publisher.announce(Score.of(self._metrics).model_dump())
        self._auditor.add_trial(trial.cue, trial.asked)
        confounds = self._auditor.confounds()
        self.publisher.announce(Audit.of(confounds).model_dump())
        if self.activity:
            self.activity.on_trial(trial)
        if self.decoder.keeps_windows:
            self.submit(partial(self.keeper.learn, trial))
        if self._totals:
            self._totals.add_trial(trial, confounds)
            self.save()

    def _send_prediction(
        self, prediction: Prediction, t: float, *, is_fresh: bool, received_s: float
    ) -> None:
        counters = self.publisher.counters
        if is_fresh:
            latency_ms = round(1000 * (perf_counter() - received_s), 3)
            # `seq` runs on through reconnections and sessions.
            self.send(
                {**prediction_message(prediction, t), "seq": counters.windows, "latency_ms": latency_ms}
            )
            if prediction.command is not None:
                self.send(command_message(prediction.command, t))
                counters.commands += 1
            counters.latency.observe(latency_ms / 1000)
        counters.windows += 1
        counters.stale_windows += not is_fresh
        counters.poor_windows += prediction.quality == "poor"

    def send(self, message: Message) -> None:
        self.publisher.publish(message)
        self.publisher.counters.decisions += message["type"] == "decision"
        self.recorders.message(message)

    def announce_model(self) -> None:
        hello = hello_message(self.model, self.profile.name, self.settings.hop_s)
        if self.profile is UNKNOWN_CAP:  # its blank model only stands in until a stream is found
            hello["warnings"] = []
        self.publisher.announce(hello, even_if_same=True)
