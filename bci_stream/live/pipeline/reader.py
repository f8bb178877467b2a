"""One connection's chunks, made ready to decode: in microvolts, on our clock, and judged late or not."""

from math import inf

from bci_stream.arrays import Floats
from bci_stream.lsl.discovery import COUNTED
from bci_stream.lsl.fitting import Connection
from bci_stream.lsl.inlet import EegInlet
from bci_stream.lsl.timeline import CAUGHT_UP_S, Segment, Timeline
from bci_stream.lsl.units import TOO_LARGE, Scaler

BREAK_S = 0.4  # a silence longer than this ends a delivery
FIRST_WAIT_S = 1.0  # before any sample has come, nothing is known of the stream's pace
MAX_BURST_S = 8.0  # more signal than this at once is a backlog or a file
BURSTS_TO_LEARN = 3
STEADY_S = 2.0  # an unbroken flow for this long means that the bursts are over


class BurstDetector:
    """Tells when the next samples are due. Most streams send steadily, but some send seconds at a time."""

    def __init__(self, now_s: float) -> None:
        self.heard_s = now_s
        self.due_s = now_s + FIRST_WAIT_S
        self.burst_s = 0.0  # the signal in each burst, once the stream has shown that it sends that way
        self._delivery_from_s = now_s
        self._delivered_s = 0.0
        self._bursts_s: list[float] = []

    def note(self, signal_s: float, arrival_s: float) -> None:
        if arrival_s - self.heard_s > BREAK_S or not self._delivered_s:
            self._learn_from_delivery()
            self._delivery_from_s, self._delivered_s = arrival_s, 0.0
        elif arrival_s - self._delivery_from_s > STEADY_S:
            self.burst_s = 0.0
        self._delivered_s += signal_s
        self.heard_s = arrival_s
        # A sender that has just given two seconds of signal at once needs two seconds to gather more.
        self.due_s = arrival_s + max(self.burst_s, self._delivered_at_once_s())

    def _delivered_at_once_s(self) -> float:
        at_once = self.heard_s - self._delivery_from_s < BREAK_S
        return self._delivered_s if at_once and BREAK_S < self._delivered_s <= MAX_BURST_S else 0.0

    def _learn_from_delivery(self) -> None:
        burst_s = self._delivered_at_once_s()
        self._bursts_s = [*self._bursts_s, burst_s][-BURSTS_TO_LEARN:] if burst_s else []
        if len(self._bursts_s) == BURSTS_TO_LEARN and not self.burst_s:
            self.burst_s = sorted(self._bursts_s)[BURSTS_TO_LEARN // 2]


QUIET_S = 0.4  # with samples this overdue, a replacement for the stream is looked for
STALL_S = 1.25  # with samples this overdue, the stream has stalled
MAX_BACKLOG_RATIO = 1.5  # more signal than this times the wait is a file sent at once, not a backlog
RATE_TOLERANCE = 0.05
SYNCHRONISE_EVERY_S = 1.0


class StreamReader:
    def __init__(self, connection: Connection, unit_uv: float | None, now_s: float) -> None:
        self.connection = connection
        self.quiet = self.stalled = False
        self.bursts = BurstDetector(now_s)
        self._rate_hz = connection.stream.rate_hz
        self._timeline = Timeline(self._rate_hz, is_counted=COUNTED in connection.stream.traits)
        self._scaler = Scaler(connection, unit_uv)
        self._true_rate_hz: float | None = None
        self._passed_s, self._next_due_s = now_s, inf  # of the last samples that were passed on
        self._was_paused = False
        self._synchronised_s = -inf

    @property
    def wants_any_sample(self) -> bool:
        """Whether even one sample could change the status."""
        return self.stalled or self._timeline.holding

    @property
    def expects_burst(self) -> bool:
        return self.stalled or self.bursts.burst_s > 0

    @property
    def warnings(self) -> list[str]:
        """What had to be assumed about the stream, and what its sender should change."""
        warnings = [*self.connection.notes, *filter(None, [self._scaler.note])]
        if self._scaler.is_too_large:
            warnings.append(TOO_LARGE)
        if self._true_rate_hz is not None:
            warnings.append(
                f"The stream declares {self._rate_hz:g} Hz but sends {self._true_rate_hz:.0f} Hz, so the "
                "model reads the wrong frequencies. Correct the rate in the software that sends it."
            )
        burst_s = self.bursts.burst_s
        if burst_s:
            warnings.append(
                f"The stream comes in bursts of {burst_s * self._rate_hz:.0f} samples, so predictions are "
                f"up to {burst_s:.1f} s late. Set the chunk size to 16 or less in the software that sends "
                "it. In EmotivPRO, set the LSL outlet's transmit type to Sample."
            )
        return warnings

    def note_pull(self, duration_s: float) -> None:
        """A pull that overran its timeout by this much means that our own process was paused."""
        self._was_paused |= duration_s > STALL_S

    def add(self, samples: Floats, stamps: Floats, arrival_s: float) -> tuple[list[Segment], float]:
        """Take a chunk, which may be empty. Gives what to decode, and the time from which it is fresh.

        A backlog is decoded whole, so that results stay those of the recording, but only its end is fresh.
        """
        if len(stamps):
            self.bursts.note(len(stamps) / self._rate_hz, arrival_s)
            samples = self._scaler.to_microvolts(samples)
        fresh_from_s = -inf
        segments = self._timeline.add(samples, stamps, arrival_s)
        if segments:
            if self._is_backlog(segments, arrival_s):
                fresh_from_s = float(segments[-1].times_s[-1]) - CAUGHT_UP_S
            self._passed_s, self._next_due_s = self.bursts.heard_s, self.bursts.due_s
            self.stalled = self._was_paused = False
            self._check_rate()
        overdue_s = arrival_s - self.bursts.due_s
        self.quiet = overdue_s > QUIET_S
        self.stalled |= overdue_s > STALL_S
        return segments, fresh_from_s

    def flush(self) -> list[Segment]:
        """The samples that were still held in doubt when the stream ended."""
        return self._timeline.flush()

    def synchronise(self, inlet: EegInlet, now_s: float) -> float:
        """Follow the sender's clock. Gives the offset of timestamps that are not LSL time at all."""
        if now_s - self._synchronised_s > SYNCHRONISE_EVERY_S:
            self._timeline.correction_s, self._synchronised_s = inlet.clock_correction_s(), now_s
        return self._timeline.offset_s

    def _is_backlog(self, segments: list[Segment], arrival_s: float) -> bool:
        """Whether these samples were held up, by a pause of this process or on their way here."""
        waited_s = arrival_s - self._passed_s
        if self._was_paused:
            return waited_s > STALL_S
        if arrival_s - self._next_due_s <= STALL_S:
            return False
        return (
            sum(len(segment.samples) for segment in segments) / self._rate_hz < MAX_BACKLOG_RATIO * waited_s
        )

    def _check_rate(self) -> None:
        measured_hz, told_hz = self._timeline.meter.rate_hz, self._true_rate_hz
        error = abs(measured_hz / self._rate_hz - 1)
        # The margins keep a wavering estimate from sending status after status.
        if error < (RATE_TOLERANCE if told_hz is None else 0.8 * RATE_TOLERANCE):
            self._true_rate_hz = None
        elif told_hz is None or abs(measured_hz / told_hz - 1) > 0.02:
            self._true_rate_hz = measured_hz
