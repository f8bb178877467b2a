"""The demo: simulated people, whose signal goes through real LSL. Only that signal reaches the decoder."""

import itertools
import threading
import uuid
from collections import deque
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from bci_stream.live.headset import Headset
from bci_stream.live.messages.page import Imagine, Simulate, Simulation
from bci_stream.live.messages.publisher import Client
from bci_stream.live.protocols.runner import CueRunner, Protocol
from bci_stream.live.service import Service
from bci_stream.live.settings import Settings
from bci_stream.live.sinks.console import ConsoleSink
from bci_stream.live.sinks.sink import Sink
from bci_stream.lsl.library import local_clock
from bci_stream.lsl.outlets import EegOutlet
from bci_stream.recordings.events.cues import GO, USUAL_TRIAL_S
from bci_stream.recordings.simulator import RHYTHM_KEPT, SimulatedPerson
from bci_stream.trials.messages import Message

BAR_WIDTH = 20
SCORED_TRIALS = 10


class DemoReport(Sink):
    follows = ("prediction", "command", "score")

    def __init__(self, person: SimulatedPerson, title: str) -> None:
        self._person, self._title = person, title
        self._prediction: Message | None = None
        self._commands: deque[str] = deque(maxlen=8)
        self._score = ""

    def message(self, message: Message) -> None:
        if message["type"] == "prediction":
            self._prediction = message
        elif message["type"] == "command":
            self._commands.append(message["label"])
        else:
            recent = message["recent"][-SCORED_TRIALS:]
            self._score = f"  hit {sum(recent)} of the last {len(recent)} cues" if recent else ""

    def next_line(self) -> str | None:
        """The newest prediction, if there has been one since the last line."""
        prediction, self._prediction = self._prediction, None
        if prediction is None:
            return None
        commands = [self._commands.popleft() for _ in range(len(self._commands))]
        line = f"[{self._title}]  imagined {self._person.imagining:<6}  decoded "
        label = prediction["label"]
        if label is None:
            return line + "nothing: poor signal"
        probability = prediction["probabilities"][label]
        bar = "#" * round(BAR_WIDTH * probability)
        line += f"{label:<6}  {bar:.<{BAR_WIDTH}} {probability:4.0%}{self._score}"
        return f"{line}  command: {', '.join(commands)}" if commands else line


CHUNK_S = 0.05
ROUTINE_STEP_S = 6.0
REST_FIRST_S = 5.0  # the decoder aligns itself to the signal so far, and would take a first cue for normal
REST_AFTER_CLIENT_S = 10.0
TRIALS_PER_BLOCK = 20  # of each class


class SimulatedHeadset(Sink):
    """The person follows a client's keys, or else its cues, or else a routine of their own.

    The usual person takes each class in turn. The unusual person's routine has markers, to be learned from.
    Asked a question, both want its first option. On a `go` that is no question's, they take the next class.
    """

    follows = ("calibration", "game", "choosing", "cue", "trial", "baseline")  # the earlier one wins

    def __init__(self, headset: Headset, person: SimulatedPerson, first_class: int = 0) -> None:
        self._headset, self.person, self._first_class = headset, person, first_class
        self._asked: tuple[Client, str] | None = None
        self._told: dict[str, str | None] = {}  # what each kind of message asks for
        self._routine_from_s = local_clock() + REST_FIRST_S
        self._own_cues: CueRunner | None = None
        self._lock = threading.Lock()  # over what the person is told, and their routine
        self._turns = itertools.count(first_class)
        self._turn_s: float | None = None  # when the latest `go` began
        self._now_s = local_clock()
        self._stopping = threading.Event()
        handlers = headset.requests.handlers
        handlers |= {"imagine": self._imagine, "simulate": self._simulate}
        handlers |= {"select": partial(self._select, handlers["select"])}
        self._outlet = EegOutlet.for_profile(headset.session.profile, name=headset.id)
        self._announce()
        self._thread = threading.Thread(target=self._send, name="simulated headset", daemon=True)
        self._thread.start()

    def message(self, message: Message) -> None:
        kind = message["type"]
        with self._lock:
            if kind == "baseline":
                self._told[kind] = "rest" if message["left_s"] else None
            elif kind == "choosing":
                self._told[kind] = _for_first_option(message)
            elif kind == "cue":
                self._told[kind] = self._take_turn(message["t"]) if message["label"] == GO else None
            elif kind == "trial":
                if message["cue_t"] == self._turn_s:
                    self._told["cue"] = None
            else:
                cue = message["cue" if kind == "calibration" else "target"]
                self._told[kind] = (cue or "rest") if message["state"] == "running" else None

    def _take_turn(self, cue_s: float) -> str:
        self._turn_s, classes = cue_s, self._headset.session.model.info.classes
        self._own_cues = None  # `go` has closed the routine's cue, and another marker would close `go`
        return classes[next(self._turns) % len(classes)]

    def _select(self, select: Callable[[Client, Message], None], client: Client, request: Message) -> None:
        """Leaves the routine first, since its open cue would keep the question out."""
        with self._lock:
            if self._own_cues and self._own_cues.cue:
                self._own_cues = None
                self._headset.session.abort_stream_cue()
            self._routine_from_s = local_clock() + REST_AFTER_CLIENT_S
        select(client, request)

    def _simulate(self, _: Client, request: Message) -> None:
        unusual = Simulate.model_validate(request).unusual
        if unusual == self.person.is_unusual:
            return
        self.person.is_unusual = unusual
        self._routine_from_s = local_clock() + REST_FIRST_S
        self._headset.sessions.change(replace(self._headset.session.settings, learn=unusual))
        self._announce()

    def _imagine(self, client: Client, request: Message) -> None:
        label = Imagine.model_validate(request).label
        if label:
            self._asked = (client, label)
        elif self._asked and self._asked[0] is client:
            self._let_go()

    def _let_go(self) -> None:
        self._asked, self._routine_from_s = None, local_clock() + REST_AFTER_CLIENT_S

    def close(self) -> None:
        self._stopping.set()
        self._thread.join()
        self._outlet.close()

    def _intention(self, now_s: float) -> str:
        self._now_s, classes = now_s, self._headset.session.model.info.classes
        asked, told = self._asked, self._told
        if asked and asked[0] not in self._headset.publisher.clients:  # its page was closed with a key held
            self._let_go()
        if asked:
            wanted: str | None = "active" if asked[1] != "rest" and "active" in classes else asked[1]
        else:
            wanted = next(filter(None, map(told.get, self.follows)), None)
        if told.get("choosing") or told.get("cue"):
            self._routine_from_s = now_s + REST_AFTER_CLIENT_S
        step = (now_s - self._routine_from_s) / ROUTINE_STEP_S
        if wanted is None and step >= 0 and self.person.is_unusual:
            return self._next_cue(classes) or "rest"
        if self._own_cues:
            self._own_cues.interrupt()
        return wanted or ("rest" if step < 0 else classes[(int(step) + self._first_class) % len(classes)])

    def _next_cue(self, classes: tuple[str, ...]) -> str | None:
        cues = self._own_cues
        if cues is None or cues.finished or set(cues.labels) != set(classes):
            cues = self._own_cues = CueRunner(Protocol(classes, TRIALS_PER_BLOCK, USUAL_TRIAL_S), self._mark)
        cues.advance(CHUNK_S)
        return cues.cue

    def _mark(self, label: str) -> None:
        self._headset.on_marker(label, self._now_s, "the simulation")

    def _send(self) -> None:
        rate_hz, start_s = self.person.rate_hz, local_clock()
        count = round(CHUNK_S * rate_hz)
        for sent in itertools.count(0, count):
            with self._lock:
                intention = self._intention(start_s + sent / rate_hz)
            intention = intention if intention in RHYTHM_KEPT else "active"  # as for the feet
            if intention != self.person.imagining:
                self.person.imagining = intention
                self._announce()
            times_s = start_s + np.arange(sent, sent + count) / rate_hz
            samples_uv = self.person.read(count)
            if self._stopping.wait(max(0.0, times_s[-1] - local_clock())):
                return
            self._outlet.push(samples_uv, times_s)

    def _announce(self) -> None:
        state = Simulation(imagining=self.person.imagining, unusual=self.person.is_unusual)
        self._headset.publisher.announce(state.model_dump())


def _for_first_option(choosing: Message) -> str | None:
    """What someone does now who wants the question's first option."""
    if choosing["state"] != "acting":
        return None if choosing["state"] in ("idle", "done") else "rest"
    wanted = choosing["options"][0]
    return next((name for name, options in choosing["groups"].items() if wanted in options), "rest")


def simulated_group(settings: Settings, count: int) -> tuple[Service, list[DemoReport]]:
    """Where the model is to learn, the people are ones whom it gets partly wrong."""
    profile = settings.profile
    assert profile is not None
    unique = uuid.uuid4().hex[:6]  # so that two demos never take each other's streams
    reports = []

    def headset_of(place: int) -> Headset:
        number = f"-{place + 1}" if count > 1 else ""
        name = f"Simulated{number}-{unique}"
        person = SimulatedPerson(profile.channels, profile.rates_hz[0], seed=place)
        person.is_unusual = settings.learn
        report = DemoReport(person, f"simulated{number}")
        reports.append(report)
        own = replace(settings, stream=name, file_prefix=f"simulated{number}", alone=count == 1)
        return Headset(
            # A marker stream that does not exist is named, so that a real experiment's is not shown.
            replace(own, markers=f"{name}-Markers"),
            lambda headset: [
                ConsoleSink(name if count > 1 else None),
                SimulatedHeadset(headset, person, place),
                report,
            ],
        )

    return Service(map(headset_of, range(count))), reports
