"""Working out the sampling rate, the gaps and the times of events from a file's timestamps.

Some software stamps samples as they arrive, in bunches: several samples at almost the same time, then a step.
"""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from bci_stream.arrays import Floats, Ints
from bci_stream.recordings.recording import Gap

SHORTEST_GAP_S = 0.1
_SETTLING_S = 2.0  # samples that were delayed, not lost, have caught up within this time
_CLOCK_RESET_S = 1.0
_USUAL_RATES_HZ = (100, 125, 128, 160, 200, 220, 250, 256, 300, 500, 512, 600, 1000, 1024, 1200, 2000, 2048)


def rough_period_s(stamps_s: Floats) -> float | None:
    """The time between samples, robust to gaps, bunches and coarse timestamps."""
    ticks = _ticks(stamps_s)
    if len(ticks) < 2:
        return None
    period_s = _even_period_s(stamps_s)
    if period_s is not None:
        return period_s
    span = min(max(len(ticks) // 8, 1), 1024)
    periods_s = (stamps_s[ticks[span:]] - stamps_s[ticks[:-span]]) / (ticks[span:] - ticks[:-span])
    usual_s = float(np.quantile(periods_s, 0.5, method="lower"))
    if usual_s > 0:
        return float(periods_s[abs(periods_s / usual_s - 1) < 0.25].mean())
    return None


def _even_period_s(stamps_s: Floats) -> float | None:
    """The period, if the timestamps are evenly spaced over long stretches between jumps; otherwise None."""
    steps_s = np.diff(stamps_s)
    usual_s = float(np.median(steps_s))
    even = abs(steps_s - usual_s) < 0.3 * usual_s
    jumps = np.count_nonzero(~even)
    # The stamps within a bunch may be even too, but a bunch spans next to no time.
    long_enough = jumps < len(even) / 20 and steps_s[even].sum() > 2 * SHORTEST_GAP_S * (jumps + 1)
    return float(steps_s[even].mean()) if long_enough else None


def find_restarts(stamps_s: Floats) -> list[int]:
    """The samples where time jumps far back, or returns to its first value as in a table of epochs."""
    steps_s = np.diff(stamps_s)
    again = (steps_s < -SHORTEST_GAP_S) & (stamps_s[1:] == stamps_s[0])
    return [int(sample) + 1 for sample in np.flatnonzero((steps_s < -_CLOCK_RESET_S) | again)]


def find_breaks(stamps_s: Floats) -> list[tuple[int, float]]:
    """(first sample after a break, seconds lost). The loss is unknown where time restarts, and given as 0."""
    period_s = rough_period_s(stamps_s)
    if period_s is None:
        return []
    breaks = []
    for start, stop in pairwise([0, *find_restarts(stamps_s), len(stamps_s)]):
        if start:
            breaks.append((start, 0.0))
        breaks += [(start + at, lost_s) for at, lost_s in _losses(stamps_s[start:stop], period_s)]
    return breaks


def _losses(stamps_s: Floats, period_s: float) -> list[tuple[int, float]]:
    """Jitter and bunching make timestamps late for a moment; only lost samples make all later ones late."""
    lateness_s = stamps_s - np.arange(len(stamps_s)) * period_s
    jumps_s = np.diff(lateness_s)
    shortest_s = max(SHORTEST_GAP_S, 1.5 * period_s)
    breaks: list[tuple[int, float]] = []
    for sample in np.flatnonzero(jumps_s > shortest_s) + 1:
        reach = int(min((_SETTLING_S + jumps_s[sample - 1]) / period_s, 2**16)) + 1
        since = max(sample - reach, breaks[-1][0] if breaks else 0)
        lost_s = lateness_s[sample : sample + reach].min() - lateness_s[since:sample].min()
        # The last bunch may be incomplete, which looks like a loss of up to one bunch.
        unfinished = sample + 1 < len(stamps_s) and stamps_s[-1] - stamps_s[sample] < period_s / 2
        if lost_s > max(shortest_s, jumps_s[sample - 1] / 2) and not unfinished:
            breaks.append((int(sample), float(lost_s)))
    return breaks


def measure_rate_hz(stamps_s: Floats, breaks: Sequence[tuple[int, float]]) -> float | None:
    """The rate over the unbroken stretches, rounded to a common rate if within 0.5% (clock error) of one."""
    samples, seconds = 0, 0.0
    cuts = sorted({*(sample for sample, _ in breaks), *find_restarts(stamps_s)})
    for piece in np.split(stamps_s, cuts):
        ticks = _ticks(piece)
        if len(ticks) > 1:
            samples += int(ticks[-1] - ticks[0])
            seconds += float(piece[ticks[-1]] - piece[ticks[0]])
    if seconds <= 0:
        return None
    rate_hz = samples / seconds
    usual_hz = min(_USUAL_RATES_HZ, key=lambda usual: abs(usual - rate_hz))
    return float(usual_hz) if abs(rate_hz / usual_hz - 1) < 0.005 else round(rate_hz, 2)


def gaps_from(breaks: Sequence[tuple[int, float]], rate_hz: float) -> tuple[Gap, ...]:
    lost_s = np.cumsum([lost for _, lost in breaks])
    return tuple(
        Gap(sample, sample / rate_hz + float(lost)) for (sample, _), lost in zip(breaks, lost_s, strict=True)
    )


def sample_times_s(count: int, rate_hz: float, gaps: Sequence[Gap]) -> Floats:
    """The time of every sample, on the recording's own clock."""
    starts = np.array([0, *(gap.sample for gap in gaps)])
    shifts_s = np.array([0.0, *(gap.resume_s for gap in gaps)]) - starts / rate_hz
    times_s: Floats = np.arange(count) / rate_hz + np.repeat(shifts_s, np.diff([*starts, count]))
    return times_s


def place_markers(markers_s: Floats, stamps_s: Floats, times_s: Floats) -> list[float]:
    """Convert marker timestamps to the recording's clock, using the samples stamped around each marker.

    After a clock reset, two samples may have the same timestamp. The markers' order decides between them,
    or failing that, a sample whose timestamp is exactly the marker's.
    """
    starts = [0, *find_restarts(stamps_s)]
    pieces = [np.maximum.accumulate(piece) for piece in np.split(stamps_s, starts[1:])]
    onsets_s = []
    current, previous_s = 0, -np.inf
    for marker_s in markers_s:
        holding = [at for at in range(current, len(pieces)) if pieces[at][0] <= marker_s <= pieces[at][-1]]
        later = [at for at in holding if at > current and marker_s < previous_s - _CLOCK_RESET_S]
        exact = [at for at in holding if pieces[at][np.searchsorted(pieces[at], marker_s)] == marker_s]
        current = (later or exact or holding or [current])[0]
        piece, previous_s = pieces[current], marker_s
        before = max(int(np.searchsorted(piece, marker_s, "right")) - 1, 0)
        sample = starts[current] + before
        next_s = times_s[sample + 1] if sample + 1 < len(times_s) else np.inf
        onsets_s.append(float(min(times_s[sample] + marker_s - piece[before], next_s)))
    return onsets_s


def _ticks(stamps_s: Floats) -> Ints:
    """The samples where the timestamp changes. Not sample 0, whose clock tick may have begun earlier."""
    return np.flatnonzero(np.diff(stamps_s)) + 1
