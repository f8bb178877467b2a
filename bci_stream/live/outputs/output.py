"""The interface of everything that follows a headset, besides its clients."""

from collections.abc import Collection, Sequence

from bci_stream.arrays import Floats
from bci_stream.decoding.spatial import LazyWindow
from bci_stream.live.hub import Client
from bci_stream.live.setup import Setup
from bci_stream.lsl.discovery import StreamDescription
from bci_stream.lsl.fitting import Connection
from bci_stream.recordings.events.cues import Cue
from bci_stream.trials.messages import Message


class Output:
    """Override what you need. Each output is called on a thread of its own, in order, and may block.

    One that falls far behind loses its oldest calls. One that raises is stopped, and `status.fault` says so.
    """

    follows: Collection[str] = ()  # the types of message that it is given
    answers: Collection[str] = ()  # the types of request from clients that it is given
    window_every_s = 0.0  # at most: a dense cap's windows are large, and would soon fill its queue
    gathers_s = 0.0  # how long samples, windows and predictions may wait, to spare a wake-up for each

    def wants_samples(self) -> bool:
        """Asked for every chunk, on the decoding thread: it must only look at a field."""
        return False

    def wants_windows(self) -> bool:
        """Like `wants_samples`."""
        return False

    def began(self, setup: Setup) -> None:
        """The first call, made again for every other person, cap, task or starting model."""

    def searched(self, streams: Sequence[StreamDescription]) -> None:
        """The streams in reach have changed."""

    def connected(self, connection: Connection) -> None:
        """A stream has been opened, and the decoder starts afresh."""

    def samples(self, samples: Floats, times_s: Floats) -> None:
        """What the decoder was given: (n, all columns), EEG in µV, and (n,) times on this machine's clock."""

    def window(self, time_s: float, values: LazyWindow) -> None:
        """What the model was given for a good prediction."""

    def cue_ended(self, cue: Cue) -> None:
        """Any cue, of the task or not. Its decision, and the predictions up to its end, came before."""

    def gap(self) -> None:
        """The stream lost samples before the ones that come next."""

    def message(self, message: Message) -> None:
        """A message that the clients were sent. Predictions follow the samples that they came from."""

    def request(self, client: Client, request: Message) -> None:
        """An InputError, or pydantic's ValidationError, goes back to the client as an `error`."""

    def left(self, client: Client) -> None:
        """A client has gone. Only outputs that answer requests are told."""

    def fell_behind(self) -> None:
        """Calls were dropped before the next one."""

    def close(self) -> None:
        """The last call, made even after a failure. An InputError from it is the service's exit message."""
