"""When a stream's next samples are due. Most send steadily, but some send seconds of signal at a time."""

BREAK_S = 0.4  # a silence longer than this ends a delivery
FIRST_WAIT_S = 1.0  # before any sample has come, nothing is known of the rhythm
MAX_BURST_S = 8.0  # more signal than this at once is a backlog or a file
BURSTS_TO_LEARN = 3
STEADY_S = 2.0  # an unbroken flow for this long means that the bursts are over


class Rhythm:
    """Has no clock of its own: it is told when each chunk arrived."""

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
