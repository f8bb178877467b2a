"""A headset's model and decoder, and the changing of them. Only the headset's own thread calls this."""

from dataclasses import replace

from bci_stream.decoding.decoder import Decoder
from bci_stream.live.settings import Settings
from bci_stream.live.setup import Setup, make_setup
from bci_stream.lsl.fitting import Connection
from bci_stream.model.model import Model


class Engine:
    """A change that is refused, with InputError, leaves everything as it was."""

    def __init__(self, settings: Settings) -> None:
        self.settings, self.setup = settings, make_setup(settings, None)
        # Until a stream is connected, a decoder serves only to refuse a bad hop or rate early.
        self.decoder = _new_decoder(settings, self.setup, self.setup.model, None)
        self.warming_cause = ""

    def prepare(self, connection: Connection) -> tuple[Setup, Decoder]:
        """The setup stays, unless the stream is the first to name its electrodes, or names others."""
        setup, model = self.setup, self.decoder.model
        found = self.settings.profile or connection.profile or setup.profile
        if setup.is_provisional or set(found.channels) != set(setup.profile.channels):
            setup = make_setup(self.settings, found)
            model = setup.model
        return setup, _new_decoder(self.settings, setup, model, connection)

    def connect(self, connection: Connection) -> None:
        self.setup, self.decoder = self.prepare(connection)
        self.warming_cause = "Filling the first window."

    def keeps_stream(self, settings: Settings) -> bool:
        return (settings.stream, settings.placed) == (self.settings.stream, self.settings.placed)

    def change(self, settings: Settings, connection: Connection | None) -> None:
        keeps = self.keeps_stream(settings)
        setup = make_setup(settings, self.setup.profile if keeps and not self.setup.is_provisional else None)
        self._replace(_new_decoder(settings, setup, setup.model, connection if keeps else None))
        self.settings, self.setup = settings, setup

    def swap(self, model: Model, connection: Connection | None) -> None:
        if not self.decoder.continues_with(model, afresh=True):
            self._replace(_new_decoder(self.settings, self.setup, model, connection))

    def set_false_rate(self, per_minute: float) -> None:
        self.decoder.false_per_minute = per_minute
        self.settings = replace(self.settings, false_per_minute=per_minute)

    def take_baseline(self) -> None:
        self.decoder.take_baseline()

    def restart_after_gap(self) -> None:
        self.decoder.restart()
        self.warming_cause = "Refilling the window after a gap in the signal."

    def _replace(self, decoder: Decoder) -> None:
        decoder.skip(self.decoder.samples_seen)
        self.decoder, self.warming_cause = decoder, "Filling the new model's first window."


def _new_decoder(settings: Settings, setup: Setup, model: Model, connection: Connection | None) -> Decoder:
    return Decoder(
        model,
        rate_hz=connection.stream.rate_hz if connection else setup.profile.rates_hz[0],
        channels=connection.columns if connection else None,
        hop_s=settings.hop_s,
        false_per_minute=settings.false_per_minute,
    )
