"""The demo's headset: a simulated person, sent through LSL. Only their signal reaches the decoder."""

import itertools
import threading
from collections.abc import Mapping
from typing import Any, Self

import numpy as np

from bci_stream.live.guided import GuidedCalibration
from bci_stream.live.service import Service
from bci_stream.lsl.library import local_clock
from bci_stream.lsl.outlets import EegOutlet
from bci_stream.recordings.simulator import SimulatedPerson
from bci_stream.web.hub import Client
from bci_stream.web.page_schemas import Imagine, Simulation

CHUNK_S = 0.05
ROUTINE_STEP_S = 6.0
REST_FIRST_S = 5.0  # the decoder aligns itself to the signal so far, and would take a first cue for normal
REST_AFTER_KEYS_S = 10.0


class SimulatedHeadset:
    """The person follows a client's keys, or else calibration cues, or else takes each class in turn."""

    def __init__(self, service: Service, stream_name: str, calibration: GuidedCalibration) -> None:
        self.person = SimulatedPerson(service.profile.channels, service.profile.rates_hz[0])
        self._service, self._stream_name, self._calibration = service, stream_name, calibration
        self._asked: tuple[Client, str] | None = None
        self._routine_from_s = 0.0
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._send, name="simulated headset", daemon=True)
        service.hub.handlers["imagine"] = self._handle
        self._announce()
        service.hub.on_leave.append(self._release)

    def __enter__(self) -> Self:
        self._outlet = EegOutlet.for_profile(self._service.profile, name=self._stream_name)
        self._routine_from_s = local_clock() + REST_FIRST_S
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stopping.set()
        self._thread.join()
        self._outlet.close()

    def _handle(self, client: Client, message: Mapping[str, Any]) -> None:
        if label := Imagine.model_validate(message).label:
            self._asked = (client, label)
        else:
            self._release(client)

    def _release(self, client: Client) -> None:
        if self._asked and self._asked[0] is client:
            self._asked, self._routine_from_s = None, local_clock() + REST_AFTER_KEYS_S

    def _intention(self) -> str:
        classes, calibration = self._service.model.info.classes, self._calibration.state
        if asked := self._asked:
            return "active" if asked[1] != "rest" and "active" in classes else asked[1]
        if calibration.state == "running":
            return calibration.cue or "rest"
        step = (local_clock() - self._routine_from_s) / ROUTINE_STEP_S
        return "rest" if step < 0 else classes[int(step) % len(classes)]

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
        self._service.hub.announce(Simulation(imagining=self.person.imagining).model_dump())
