"""How anything besides the WebSocket follows the service."""

from bci_stream.arrays import Floats
from bci_stream.lsl.fitting import Connection
from bci_stream.web.hub import Message


class Observer:
    """Override what you need. Calls come one at a time, after the clients have been served.

    They hold up the next window, so keep them short.
    """

    def connected(self, connection: Connection) -> None:
        """A stream has been opened, and the decoder starts afresh."""

    def samples(self, samples: Floats, times_s: Floats) -> None:
        """What the decoder was given: (n, all columns), EEG in µV, and (n,) times on this machine's clock."""

    def gap(self) -> None:
        """Samples were lost before the ones that come next."""

    def disconnected(self) -> None:
        """The stream has gone, or the service is stopping."""

    def message(self, message: Message) -> None:
        """A hello, status, prediction, command or marker. Predictions follow the samples they came from."""

    def closed(self) -> None:
        """The service has stopped."""
