"""The demo's headset: a simulated person, sent through LSL. Only their signal reaches the decoder."""

import itertools
import threading

import numpy as np

from bci_stream.decoding.messages import Message
from bci_stream.live.headset import Headset
from bci_stream.live.hub import Client
from bci_stream.live.outputs.output import Output
from bci_stream.live.page_schemas import Imagine, Simulation
from bci_stream.lsl.library import local_clock
from bci_stream.lsl.outlets import EegOutlet
from bci_stream.recordings.simulator import SimulatedPerson

CHUNK_S = 0.05
ROUTINE_STEP_S = 6.0
REST_FIRST_S = 5.0  # the decoder aligns itself to the signal so far, and would take a first cue for normal
REST_AFTER_KEYS_S = 10.0


class SimulatedWearer(Output):
    """The person follows a client's keys, or else calibration cues, or else takes each class in turn."""

    follows = ("calibration",)
    answers = ("imagine",)

    def __init__(self, headset: Headset, person: SimulatedPerson, first_class: int = 0) -> None:
        self._headset, self.person, self._first_class = headset, person, first_class
        self._asked: tuple[Client, str] | None = None
        self._cue: str | None = None
        self._routine_from_s = local_clock() + REST_FIRST_S
        self._stopping = threading.Event()
        self._outlet = EegOutlet.for_profile(headset.settings.profile, name=headset.id)
        self._announce()
        self._thread = threading.Thread(target=self._send, name="simulated headset", daemon=True)
        self._thread.start()

    def message(self, message: Message) -> None:
        self._cue = (message["cue"] or "rest") if message["state"] == "running" else None

    def request(self, client: Client, request: Message) -> None:
        if label := Imagine.model_validate(request).label:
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

    def _intention(self) -> str:
        classes = self._headset.model.info.classes
        if asked := self._asked:
            return "active" if asked[1] != "rest" and "active" in classes else asked[1]
        if cue := self._cue:
            return cue
        step = (local_clock() - self._routine_from_s) / ROUTINE_STEP_S
        return "rest" if step < 0 else classes[(int(step) + self._first_class) % len(classes)]

    def _send(self) -> None:
        rate_hz, start_s = self.person.rate_hz, local_clock()
        count = round(CHUNK_S * rate_hz)
        for sent in itertools.count(0, count):
            if (intention := self._intention()) != self.person.imagining:
                self.person.imagining = intention
                self._announce()
            times_s = start_s + np.arange(sent, sent + count) / rate_hz
            samples_uv = self.person.read(count)
            if self._stopping.wait(max(0.0, times_s[-1] - local_clock())):
                return
            self._outlet.push(samples_uv, times_s)

    def _announce(self) -> None:
        self._headset.announce(Simulation(imagining=self.person.imagining).model_dump())
