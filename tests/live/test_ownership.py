"""Whatever happens in whatever order, nothing of one person reaches another, and all the scores agree.

The test keeps its own ledger of who sat under the cap. Each person's signal has an offset of its own, and
each model is traced to the trials that went into it.
"""

import os
import tempfile
import threading
from collections import defaultdict
from dataclasses import dataclass, field
from functools import partial
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, rule, run_state_machine_as_test

from bci_stream import read_recording
from bci_stream.adaptation.online import OnlineLearner
from bci_stream.evaluation.commands import score_commands
from bci_stream.evaluation.decoded import DecoderSettings, decode_run
from bci_stream.evaluation.scores import score_decisions
from bci_stream.live.protocols import calibration, game
from bci_stream.live.protocols.runner import Protocol
from bci_stream.live.session import Session
from bci_stream.live.sessions import Sessions
from bci_stream.model.model import Model
from bci_stream.people.history import history
from bci_stream.people.model_files import read_checked_model
from bci_stream.recordings.datasets.runs import load_runs
from bci_stream.recordings.options import ReadOptions
from tests.live.bench import Listener, Seat
from tests.live.rig import PATIENCE_S
from tests.people.test_models import fill_disk

pytestmark = pytest.mark.slow

OFFSETS_UV = {None: 0, "Ann": 1000, "Ben": 2000}
HOP_S, CUE_S, CALIBRATION_CUE_S = 0.5, 4, 3
CLIENTS, PEOPLE = st.sampled_from([0, 1]), st.sampled_from(list(OFFSETS_UV))


@dataclass
class Seen:
    """One session, as the page saw it."""

    person: str | None
    task: str
    model: Model
    recording: str | None
    trials: list = field(default_factory=list)
    score: dict | None = None
    can_be_replayed: bool = True  # a file does not hold a reconnection, or when a fit was put in


class Lab(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.folder, self.patch = tempfile.TemporaryDirectory(), pytest.MonkeyPatch()
        self.fits_may_run, self.is_disk_full, self.is_connected = threading.Event(), False, True
        self.fits_may_run.set()
        self.sources = defaultdict(set)  # by a model's content or by a learner: whose trials are in it
        self._trace_learning()
        fsync = os.fsync
        self.patch.setattr(os, "fsync", lambda file: fill_disk() if self.is_disk_full else fsync(file))
        for module in (game, calibration):
            self.patch.setattr(module, "Protocol", partial(Protocol, seed=0))

        self.seat = Seat(Path(self.folder.name), hop_s=HOP_S, trial_s=CUE_S)
        self.page, self.clients = self.seat.client, [Listener(self.seat), Listener(self.seat)]
        self.seated, self.sessions, self.cues = None, [], {}
        self.seated_from = [(0, None)]
        self.calibrated_for = {}  # by recording
        self._read, self._number = len(self.page.messages), None
        self._note_session()

    def _trace_learning(self):
        learn, refit = OnlineLearner.remember, OnlineLearner.refit

        def slow_remember(learner, trial):
            assert self.fits_may_run.wait(PATIENCE_S)
            self.sources[learner] |= self.sources[learner.model.content]
            is_learned = learn(learner, trial)
            if is_learned:
                self.sources[learner] |= {self.seated_at(trial.cue.onset_s)}
            return is_learned

        def traced_refit(learner):
            model = refit(learner)
            if model:
                self.sources[model.content] |= self.sources[learner]
            return model

        self.patch.setattr(OnlineLearner, "remember", slow_remember)
        self.patch.setattr(OnlineLearner, "refit", traced_refit)

    def seated_at(self, time_s):
        return next(person for since_s, person in reversed(self.seated_from) if since_s <= time_s)

    def run(self, seconds):
        if self.is_connected:
            self.seat.run(seconds, spoil=lambda samples: samples + OFFSETS_UV[self.seated])
        else:
            self.seat.now_s += seconds
            self.seat.headset.idle(self.seat.now_s)
            self.seat.settle()
        self._read_page()

    def ask(self, client, kind, **fields):
        """Whether the request was carried out."""
        errors = len(self.clients[client].of("error"))
        self.clients[client].ask(kind, **fields)
        self._read_page()
        self._note_session()
        return len(self.clients[client].of("error")) == errors

    def _note_session(self):
        state = self.page.latest["sitting"]
        if state["session"] != self._number:
            self._number = state["session"]
            recording = self.page.latest["recording"]["file"] if state["person"] else None
            self.sessions.append(Seen(state["person"], state["task"], self.seat.model, recording))
        self.sessions[-1].can_be_replayed &= not self.page.latest["learning"]["on"]

    def _read_page(self):
        unread, self._read = self.page.messages[self._read :], len(self.page.messages)
        for message in unread:
            kind, session = message["type"], self.sessions[-1]
            if kind == "cue":
                self.cues[message["t"]] = session
            elif kind == "trial" and message["label"]:
                assert self.cues[message["cue_t"]] is session, "a trial went to another session"
                session.trials.append(message)
            elif kind == "score" and message["trials"]:
                session.score = message
            elif kind == "calibration" and message["state"] == "running":
                self.calibrated_for[message["recording"]] = self.seated
            elif kind == "calibration" and message["state"] == "done":
                content = Path(message["result"]["model"]).read_bytes()
                self.sources[content] = {self.calibrated_for[message["recording"]]}
                session.can_be_replayed = False

    @initialize(learn=st.booleans())
    def seat_ann(self, learn):
        self.choose_person(0, "Ann")
        self.set_learning(0, learn)

    @rule(client=CLIENTS, person=PEOPLE)
    def choose_person(self, client, person):
        if self.ask(client, "choose", person=person):
            self.seated = person
            self.seated_from.append((self.seat.now_s, person))

    @rule(client=CLIENTS, task=st.sampled_from(["left-right", "rest-active"]))
    def choose_task(self, client, task):
        self.ask(client, "choose", task=task)

    @rule(client=CLIENTS, model=st.sampled_from([None, 1, "balert-left-right-cnn"]))
    def choose_model(self, client, model):
        self.ask(client, "choose", model=model)

    @rule(client=CLIENTS, on=st.booleans())
    def set_learning(self, client, on):
        self.ask(client, "choose", learn=on)

    @rule(client=CLIENTS, seconds=st.sampled_from([0, 20.5]))
    def start_game(self, client, seconds):
        self.run(2.5)
        self.ask(client, "play", on=True, targets=8)
        self.pass_time(seconds)

    @rule(client=CLIENTS, seconds=st.sampled_from([0, 21, 21, 75]))
    def start_calibration(self, client, seconds):
        self.run(2.5)
        self.ask(client, "calibrate", action="start", trials_per_class=5, cue_s=CALIBRATION_CUE_S)
        self.pass_time(seconds)

    @rule(client=CLIENTS, game_first=st.booleans())
    def start_both(self, client, game_first):
        first, second = (self.start_game, self.start_calibration)[:: 1 if game_first else -1]
        first(client, 0)
        second(1 - client, 0)

    @rule(client=CLIENTS, action=st.sampled_from(["pause", "resume", "cancel"]))
    def stop(self, client, action):
        self.ask(client, "play", on=False)
        self.ask(client, "calibrate", action=action)

    @rule(client=CLIENTS)
    def reload_page(self, client):
        self.clients[client].leave()
        self.clients[client] = Listener(self.seat)

    @rule(count=st.sampled_from([1, 7]), last_s=st.sampled_from([0.5, 4.5]))
    def stream_gives_cues(self, count, last_s):
        labels = ("left", "right") if self.sessions[-1].task == "left-right" else ("left", "rest")
        for number in range(count):
            self.seat.headset.on_marker(labels[number % 2], self.seat.now_s)
            self.seat.person.imagining = labels[number % 2]
            self.run(last_s if number == count - 1 else 4.5)

    @rule(client=CLIENTS, person=PEOPLE, fit_ends=st.booleans())
    def choose_person_during_a_fit(self, client, person, fit_ends):
        self.set_learning(client, True)
        self.make_fits_slow(True)
        self.stream_gives_cues(7, 0.5)
        self.choose_person(client, person)
        self.make_fits_slow(not fit_ends)

    @rule(seconds=st.sampled_from([0.125, 2.5]))
    def pass_time(self, seconds):
        if seconds:
            self.run(seconds)

    @rule(returns=st.booleans())
    def lose_stream(self, returns):
        self.seat.headset.disconnect()
        self.is_connected = self.sessions[-1].can_be_replayed = False
        self.run(5)
        if returns:
            self.stream_returns()

    @rule()
    def stream_returns(self):
        if not self.is_connected:
            self.seat.connect()
            self.is_connected = True

    @rule(slow=st.booleans())
    def make_fits_slow(self, slow):
        (self.fits_may_run.clear if slow else self.fits_may_run.set)()
        self.seat.waits = not slow
        self.seat.settle()

    @rule(full=st.booleans())
    def fill_the_disk(self, full):
        self.is_disk_full = full

    @invariant()
    def the_model_in_use_is_the_seated_persons(self):
        self._read_page()
        assert self.page.latest["sitting"]["person"] == self.seated
        assert self.sources[self.seat.model.content] <= {self.seated}, "decoded by another person's model"

    @invariant()
    def only_one_series_of_cues_runs(self):
        states = [self.page.latest.get(kind, {}).get("state") for kind in ("game", "calibration")]
        assert sum(state in ("running", "paused") for state in states) <= 1, "two series of cues"
        trials = self.sessions[-1].trials
        assert all(first["t"] <= second["cue_t"] for first, second in pairwise(trials)), "two series of cues"

    @invariant()
    def no_cue_of_ours_is_scored_unless_it_was_whole(self):
        ends_s = {each["t"] for each in self.page.of("marker") if each["label"] == "end"}
        for trial in self.sessions[-1].trials:
            if trial["t"] in ends_s:
                assert trial["t"] - trial["cue_t"] > CALIBRATION_CUE_S - 0.01, "a cue cut short was scored"

    def teardown(self):
        try:
            self.fill_the_disk(False)
            self.make_fits_slow(False)
            self.the_model_in_use_is_the_seated_persons()
            assert self.seat.close() == []
            self._read_page()
            for name in self.seat.people.names():
                self._check_folder(self.seat.people.find(name))
        finally:
            self.patch.undo()
            self.folder.cleanup()

    def _check_folder(self, person):
        for path in person.recordings.glob("*.xdf"):
            assert offset_owner(read_recording(path).samples_uv) == person.name, "another person's samples"
        stored = [read_checked_model(each.path).content for each in person.models.all_versions()]
        assert all(self.sources[content] <= {person.name} for content in stored), "another person's model"
        assert bool(stored) == any(person.name in sources for sources in self.sources.values()), "lost"

        seen = [each for each in self.sessions if each.person == person.name and each.trials]
        kept = [record for record in history(person) if record["trials"]]
        assert [(each["task"], each["trials"]) for each in kept] == [(e.task, len(e.trials)) for e in seen]
        for session, record in zip(seen, kept, strict=True):
            assert session.score["trials"] == record["trials"]
            assert session.score["accuracy"] == pytest.approx(record["accuracy"], abs=1e-4)
            reading = ReadOptions.parse("balert", trial_s=CUE_S)
            (run,) = load_runs([Path(session.recording)], session.task, reading, every_class=False)
            assert [trial.label for trial in run.trials] == [trial["label"] for trial in session.trials]
            if session.can_be_replayed:
                decoded = [decode_run(session.model, run, DecoderSettings(HOP_S))]
                commands = score_commands(decoded)
                assert score_decisions(decoded).balanced_accuracy == pytest.approx(
                    record["accuracy"], abs=1e-4
                )
                assert 60 * commands.rest_minutes == pytest.approx(record["idle_s"], abs=HOP_S + 0.1)
                false_commands = commands.rest_minutes * (commands.false_per_minute_at_rest or 0)
                assert false_commands == pytest.approx(record["false_commands"])


def offset_owner(samples_uv):
    """The one person whose offset every sample has."""
    owners = [name for name, offset in OFFSETS_UV.items() if np.all(np.abs(samples_uv - offset) < 500)]
    return owners[0] if owners else "several"


def explore(examples):
    limits = settings(
        max_examples=examples,
        stateful_step_count=20,
        phases=[Phase.generate],  # shrinking would run a failing series hundreds of times
        suppress_health_check=list(HealthCheck),
        report_multiple_bugs=False,
    )
    run_state_machine_as_test(Lab, settings=limits)


def test_every_trial_model_and_sample_stays_with_the_person_who_gave_it():
    explore(int(os.environ.get("BCI_STREAM_EXAMPLES", 12)))


def a_late_fit_goes_to_whoever_is_seated(patch):
    catch_up = Sessions.catch_up

    def faulty(sessions):
        for session in sessions.ended:
            if session.personal.progress.model is not session.model:
                sessions.current.decoder.try_swap_model(session.personal.progress.model)
        catch_up(sessions)

    patch.setattr(Sessions, "catch_up", faulty)
    return "another person's model", lambda lab: lab.choose_person_during_a_fit(0, "Ben", True)


def the_game_and_a_calibration_do_not_see_each_other(patch):
    start = Session.start

    def faulty(session, make_activity):
        session.activity = None
        return start(session, make_activity)

    patch.setattr(Session, "start", faulty)
    return "two series of cues", lambda lab: lab.start_both(0, True)


@pytest.mark.parametrize(
    "put_back", [a_late_fit_goes_to_whoever_is_seated, the_game_and_a_calibration_do_not_see_each_other]
)
def test_its_checks_fail_on_a_fault_that_is_put_back(put_back, monkeypatch):
    complaint, steps = put_back(monkeypatch)
    lab = Lab()
    lab.seat_ann(learn=True)
    with pytest.raises(AssertionError, match=complaint):
        steps(lab)
        try:
            lab.only_one_series_of_cues_runs()
        finally:
            lab.teardown()
