"""The demo's headset: a simulated person, sent through LSL. Only their signal reaches the decoder."""

import itertools
import threading

import numpy as np

from bci_stream.live.guided_cues import CueSequence
from bci_stream.live.headset import Headset
from bci_stream.live.hub import Client
from bci_stream.live.outputs.output import Output
from bci_stream.live.page_schemas import Imagine, Simulate, Simulation
from bci_stream.lsl.library import local_clock
from bci_stream.lsl.outlets import EegOutlet
from bci_stream.recordings.events.cues import USUAL_TRIAL_S
from bci_stream.recordings.simulator import RHYTHM_KEPT, SimulatedPerson
from bci_stream.trials.messages import Message

CHUNK_S = 0.05
ROUTINE_STEP_S = 6.0
REST_FIRST_S = 5.0  # the decoder aligns itself to the signal so far, and would take a first cue for normal
REST_AFTER_KEYS_S = 10.0
TRIALS_PER_BLOCK = 20  # of each class


class SimulatedWearer(Output):
    """The person follows a client's keys, or else a calibration or a game, or else a routine of their own.

    The usual person's routine takes each class in turn. The unusual one's is cued, so that it can be learned.
    """

    follows = ("calibration", "game", "baseline")
    answers = ("imagine", "simulate")

    def __init__(self, headset: Headset, person: SimulatedPerson, first_class: int = 0) -> None:
        self._headset, self.person, self._first_class = headset, person, first_class
        self._asked: tuple[Client, str] | None = None
        self._told: dict[str, str | None] = {}  # what each kind of message asks for
        self._routine_from_s = local_clock() + REST_FIRST_S
        self._own_cues: CueSequence | None = None
        self._stopping = threading.Event()
        self._outlet = EegOutlet.for_profile(headset.setup.profile, name=headset.id)
        self._announce()
        self._thread = threading.Thread(target=self._send, name="simulated headset", daemon=True)
        self._thread.start()

    def message(self, message: Message) -> None:
        if (kind := message["type"]) == "baseline":
            told = "rest" if message["left_s"] else None
        else:
            cue = message["cue" if kind == "calibration" else "target"]
            told = (cue or "rest") if message["state"] == "running" else None
        self._told = {**self._told, kind: told}

    def request(self, client: Client, request: Message) -> None:
        if request["type"] == "simulate":
            self.person.is_unusual = unusual = Simulate.model_validate(request).unusual
            self._routine_from_s = local_clock() + REST_FIRST_S
            self._headset.change(self._headset.settings)
            self._headset.outputs.request(client, {"type": "choose", "learn": unusual})
            self._announce()
        elif label := Imagine.model_validate(request).label:
            self._asked = (client, label)
        else:
            self.left(client)

    def left(self, client: Client) -> None:
        if self._asked and self._asked[0] is client:
            self._asked, self._routine_from_s = None, local_clock() + REST_AFTER_KEYS_S

    def close(self) -> None:
        self._stopping.set()
        self._thread.join()
        self._outlet.close()

    def _intention(self, now_s: float) -> str:
        classes, asked, told = self._headset.model.info.classes, self._asked, self._told
        if asked:
            wanted: str | None = "active" if asked[1] != "rest" and "active" in classes else asked[1]
        else:
            wanted = told.get("calibration") or told.get("game") or told.get("baseline")
        step = (now_s - self._routine_from_s) / ROUTINE_STEP_S
        if wanted is None and step >= 0 and self.person.is_unusual:
            return self._next_cue(classes, now_s) or "rest"
        if self._own_cues and self._own_cues.interrupt():
            self._headset.give_cue(None, now_s)
        return wanted or ("rest" if step < 0 else classes[(int(step) + self._first_class) % len(classes)])

    def _next_cue(self, classes: tuple[str, ...], now_s: float) -> str | None:
        cues = self._own_cues
        if cues is None or cues.finished or set(cues.labels) != set(classes):
            cues = self._own_cues = CueSequence(classes, TRIALS_PER_BLOCK, USUAL_TRIAL_S)
        if cues.advance(CHUNK_S):
            self._headset.give_cue(cues.cue, now_s)
        return cues.cue

    def _send(self) -> None:
        rate_hz, start_s = self.person.rate_hz, local_clock()
        count = round(CHUNK_S * rate_hz)
        for sent in itertools.count(0, count):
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
        self._headset.announce(state.model_dump())
