"""The live service's state, and everything that it tells clients and observers."""

import logging
import threading
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from bci_stream.decoding.decoder import Decoder
from bci_stream.decoding.messages import hello_message, marker_message
from bci_stream.decoding.model import Model
from bci_stream.devices.profile import Profile
from bci_stream.live.metrics import Metrics
from bci_stream.live.outputs.observer import Observer
from bci_stream.lsl.fitting import Connection
from bci_stream.lsl.library import local_clock
from bci_stream.web.hub import Hub, Message


@dataclass(frozen=True)
class Settings:
    stream: str | None = None  # name or source id
    markers: str | None = None
    channel_names: tuple[str, ...] | None = None
    units: float | None = None  # microvolts in one of the stream's units
    hop_s: float = 0.1
    caution: float = 0.5


class Service:
    """Every method may be called from any thread."""

    def __init__(self, profile: Profile, model: Model, settings: Settings | None = None) -> None:
        self.profile, self.model, self.settings = profile, model, settings or Settings()
        self.connection: Connection | None = None
        self.observers: list[Observer] = []
        self.hub = Hub()
        self.metrics = Metrics(self.hub, lambda: self.status["state"] == "live")
        self.lock = threading.RLock()  # held while decoding a chunk and while calling observers
        self.next_decoder: Decoder | None = None  # left by a swap, for the decoding thread to take up
        self.new_decoder(model, None)  # refuses a bad hop or caution now, not when a stream appears
        self.hello: Message = self._hello(model)
        self.status: Message = {
            "type": "status", "state": "waiting", "detail": "Looking for the headset's LSL stream.",
            "channels": {}, "bridged": [], "warnings": [],
        }  # fmt: skip
        self.hub.announce(self.hello)
        self.hub.announce(self.status)

    def new_decoder(self, model: Model, connection: Connection | None) -> Decoder:
        return Decoder(
            model,
            rate_hz=connection.stream.rate_hz if connection else self.profile.rates_hz[0],
            channels=connection.columns if connection else None,
            hop_s=self.settings.hop_s,
            caution=self.settings.caution,
        )

    def swap_model(self, model: Model) -> None:
        """Decode with another model from the next sample on. One that does not fit changes nothing."""
        with self.lock:
            decoder = self.new_decoder(model, self.connection)
            self.model, self.next_decoder = model, decoder
            self.set_hello(**self._hello(model))

    def set_hello(self, **fields: Any) -> None:
        """Send `hello` again, with these fields changed. None removes one."""
        with self.lock:
            self.hello = _updated(self.hello, fields)
            self._announce(self.hello)

    def set_status(self, **fields: Any) -> None:
        """Send `status`, if these fields change it. None removes one."""
        with self.lock:
            status = _updated(self.status, fields)
            if status != self.status:
                self.status = status
                self._announce(status)

    def publish_marker(self, label: str, t: float | None = None) -> None:
        message = marker_message(label, local_clock() if t is None else t)
        with self.lock:
            self.hub.publish(message)
            self.tell(lambda observer: observer.message(message))

    def tell(self, call: Callable[[Observer], None]) -> None:
        """Call every observer. One that fails is dropped and reported, and decoding goes on."""
        with self.lock:
            for observer in tuple(self.observers):
                try:
                    call(observer)
                except Exception as error:
                    name = type(observer).__name__
                    logging.getLogger(__name__).exception("%s failed and was stopped", name)
                    self.observers = [other for other in self.observers if other is not observer]
                    self.set_status(fault=f"{name} failed and was stopped: {error}")

    def _announce(self, message: Message) -> None:
        self.hub.announce(message)
        self.tell(lambda observer: observer.message(message))

    def _hello(self, model: Model) -> Message:
        return hello_message(model, self.profile.name, self.settings.hop_s)


def _updated(message: Message, fields: Message) -> Message:
    return {name: value for name, value in {**message, **fields}.items() if value is not None}
