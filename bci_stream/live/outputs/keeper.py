"""Learns from a headset's cued trials, and keeps the sitting in the person's folder."""

import threading
from typing import TYPE_CHECKING

from bci_stream.arrays import Floats
from bci_stream.decoding.spatial import LazyWindow
from bci_stream.errors import InputError
from bci_stream.live.allocator import return_freed_memory
from bci_stream.live.headset import Headset
from bci_stream.live.hub import SITTING
from bci_stream.live.outputs.output import Output
from bci_stream.live.setup import Setup
from bci_stream.lsl.fitting import Connection
from bci_stream.model.model import Model
from bci_stream.recordings.events.cues import Cue
from bci_stream.recordings.events.trials import Trial
from bci_stream.trials.messages import Message

if TYPE_CHECKING:
    from bci_stream.adaptation.feature_set import ReplayBuffer
    from bci_stream.people.folder import Person
    from bci_stream.people.sitting import Sitting

SAVE_EVERY_S = 30.0  # of signal, where there are no trials to save after


class SittingKeeper(Output):
    """Its first three methods may be called from any thread, and wait for a fit that is under way."""

    follows = ("command", "decision", "marker")
    gathers_s = 0.5

    def __init__(self, headset: Headset, learn: bool = False) -> None:
        """It closes each person that it is given, when it has done with them."""
        self.person, self.learning = headset.setup.person, False
        self._headset = headset
        self._setup, self._model = headset.setup, headset.model
        self._sitting: Sitting | None = None  # none until there is something to learn or to keep
        self._connection: Connection | None = None
        self._saved_s: float | None = None
        self._lock = threading.RLock()
        if self.person or learn:
            self.set_learning(learn)

    def set_learning(self, on: bool) -> None:
        """Raises InputError for a model that cannot learn."""
        with self._lock:
            if self._sitting is None and (on or self.person) and not self._setup.is_provisional:
                self._sitting = self._new_sitting()
            if self._sitting:
                self._sitting.set_learning(on)
            self.learning = on
            self._announce()

    def learned(self, setup: Setup) -> "tuple[Model, ReplayBuffer | None]":
        """What a calibration starts from. With no sitting that is never the last one's result."""
        with self._lock:
            if self._sitting and setup is self._setup:
                return self._sitting.model, self._sitting.memory()
            return setup.model, None

    def calibrated(self, setup: Setup, model: Model, memory: "ReplayBuffer") -> None:
        with self._lock:
            if setup is self._setup:
                self._go_on_with(setup, model, memory)

    def began(self, setup: Setup) -> None:
        self._go_on_with(setup, setup.model)

    def _go_on_with(self, setup: Setup, model: Model, memory: "ReplayBuffer | None" = None) -> None:
        """Another person, task or cap is another sitting."""
        with self._lock:
            use, use_before = ((each.profile.channels, each.model.info.task) for each in (setup, self._setup))
            if use != use_before or setup.person is not self.person or setup.is_provisional:
                self._end(keeping=setup.person)
            changed = self._sitting is not None and model is not self._model
            self.person, self._setup, self._model = setup.person, setup, model
            try:
                if self._sitting and changed:
                    self._sitting.change_model(model, memory)
                    if self._saved_s is not None:  # with no signal yet, it is no sitting
                        self._sitting.save()
                self.set_learning(self.learning)
            except InputError as error:  # the new model cannot learn
                self.learning = False
                self._announce(str(error))

    def wants_samples(self) -> bool:
        return self.person is not None

    def wants_windows(self) -> bool:
        return self.learning

    def connected(self, connection: Connection) -> None:
        with self._lock:
            self._connection = connection
            if self._sitting:
                self._introduce(self._sitting)

    def samples(self, samples: Floats, times_s: Floats) -> None:
        with self._lock:
            if self._sitting and len(times_s):
                self._sitting.tally.samples(samples, times_s)
                if self._saved_s is None or abs(times_s[-1] - self._saved_s) > SAVE_EVERY_S:
                    self._saved_s = float(times_s[-1])
                    self._save(self._sitting)

    def gap(self) -> None:
        with self._lock:
            if self._sitting:
                self._sitting.tally.gap()

    def fell_behind(self) -> None:
        """A cue may have been dropped, and its imagery must not be learned as idle time."""
        with self._lock:
            if self._sitting:
                self._introduce(self._sitting)

    def message(self, message: Message) -> None:
        with self._lock:
            if self._sitting:
                self._sitting.message(message)

    def window(self, t: float, values: LazyWindow) -> None:
        with self._lock:
            if self._sitting:
                self._sitting.window(t, values)

    def cue_ended(self, cue: Cue) -> None:
        with self._lock:
            if self._sitting is None:
                return
            if model := self._sitting.learn_from(Trial(cue.onset_s, cue.duration_s, cue.label)):
                self._headset.continue_with(model, self._model)  # before saving, as a disk may be slow
                self._model = model
            self._save(self._sitting)
        if model:
            return_freed_memory()

    def close(self) -> None:
        with self._lock:
            sitting = self._sitting
            self._end(keeping=None)
            if sitting:
                sitting.refuse_unsaved()

    def _new_sitting(self) -> "Sitting":
        from bci_stream.adaptation.online import SPACING_S
        from bci_stream.people.sitting import Sitting  # here, so that a plain service starts without them

        self.window_every_s = SPACING_S
        sitting = Sitting(self.person, self._setup.profile, self._model, "run", self._headset.settings.hop_s)
        self._saved_s = None
        self._introduce(sitting)
        return sitting

    def _introduce(self, sitting: "Sitting") -> None:
        if connection := self._connection:
            sitting.connected(connection.stream.name, connection.columns, connection.stream.rate_hz)

    def _save(self, sitting: "Sitting") -> None:
        sitting.save()
        self._announce()

    def _end(self, keeping: "Person | None") -> None:
        sitting, self._sitting = self._sitting, None
        try:
            if sitting and self._saved_s is not None:  # one that never had a signal was no sitting
                sitting.finish()
        finally:
            if self.person and self.person is not keeping:
                self.person.close()

    def _announce(self, detail: str = "") -> None:
        learner = self._sitting.learner if self._sitting else None
        state = {
            "type": "learning",
            "on": self.learning,
            "trials": learner.memory.trials if learner and learner.memory else 0,
            "personal_share": round(learner.personal_share, 2) if learner else 0.0,
            "detail": detail or (self._sitting and self._sitting.problem) or "",
        }
        if state != self._headset.hub.latest.get("learning"):
            self._headset.announce(state, SITTING)
