"""The power of the motor rhythms over each hand's cortex, from the signal as the headset gave it."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from bci_stream.arrays import Floats
from bci_stream.devices.channels import canonical
from bci_stream.devices.positions import position
from bci_stream.people.record import Rhythm
from bci_stream.recordings.events.labels import REST

BANDS_HZ = {"mu": (8, 13), "beta": (13, 30)}
HANDS = ("C3", "C4")
FURTHEST_STAND_IN = 0.55  # in head radii: FC5 may stand in for C3, and F3 and Cz may not
BLOCK_S = 1.0
USABLE_UV = (0.05, 100.0)  # the root mean square in those bands; beyond it lie dead leads and artefacts
FEWEST_BLOCKS = 5


class PowerMeter:
    """Cuts a stream into seconds."""

    def __init__(self, columns: Sequence[str], rate_hz: float) -> None:
        self.channels = _over_the_hands(columns)
        self._columns = [list(columns).index(name) for name in self.channels]
        self._length = round(BLOCK_S * rate_hz)
        hz, taper = np.fft.rfftfreq(self._length, 1 / rate_hz), np.hanning(self._length)
        self._taper = (taper * np.sqrt(2 / self._length / (taper @ taper)))[:, None]
        self._bands = np.array([(low <= hz) & (hz < high) for low, high in BANDS_HZ.values()], float)
        self.restart()

    def restart(self) -> None:
        """Call after a gap."""
        self._waiting: list[Floats] = []

    def push(
        self, samples_uv: Floats, times_s: Floats
    ) -> Iterator[tuple[float, dict[tuple[str, str], float]]]:
        """For each second that is complete: when it ended, and the log power by channel and band."""
        earlier = sum(map(len, self._waiting))
        self._waiting.append(samples_uv)
        if earlier + len(samples_uv) < self._length:
            return
        joined = np.concatenate(self._waiting)
        signal = joined[:, self._columns].astype(float)
        self._waiting = [joined[len(joined) - len(joined) % self._length :]]
        for end in range(self._length, len(signal) + 1, self._length):
            yield float(times_s[end - earlier - 1]), self._log_powers(signal[end - self._length : end])

    def _log_powers(self, block: Floats) -> dict[tuple[str, str], float]:
        with np.errstate(all="ignore"):  # missing samples give NaN, which is not usable
            powers = (
                self._bands @ np.abs(np.fft.rfft((block - block.mean(axis=0)) * self._taper, axis=0)) ** 2
            )
        return {
            (canonical(channel), band): math.log(power)
            for channel, own in zip(self.channels, powers.T, strict=True)
            if USABLE_UV[0] < math.sqrt(own.sum()) < USABLE_UV[1]
            for band, power in zip(BANDS_HZ, own, strict=True)
            if power > 0
        }


class RhythmTotals:
    def __init__(self) -> None:
        self._sums: defaultdict[tuple[str, str], defaultdict[str, float]] = defaultdict(
            lambda: defaultdict(float)
        )
        self._counts: defaultdict[tuple[str, str], Counter[str]] = defaultdict(Counter)

    def add(self, state: str, log_powers: dict[tuple[str, str], float]) -> None:
        """`state` is an action, or rest."""
        for place, value in log_powers.items():
            self._sums[place][state] += value
            self._counts[place][state] += 1

    def rhythms(self) -> tuple[Rhythm, ...]:
        found = []
        for (channel, band), sums in self._sums.items():
            counts = self._counts[channel, band]
            means = {state: sums[state] / counts[state] for state in sums if counts[state] >= FEWEST_BLOCKS}
            rest = means.pop(REST, None)
            if rest is None and len(means) < 2:
                continue
            reference = sum(means.values()) / len(means) if rest is None else rest
            change = {state: round(math.expm1(mean - reference), 3) for state, mean in sorted(means.items())}
            rest_uv2 = None if rest is None else round(math.exp(rest), 3)
            found.append(Rhythm(channel=channel, band=band, rest_uv2=rest_uv2, change=change))
        return tuple(sorted(found, key=lambda each: (each.band != "mu", each.channel)))


def _over_the_hands(columns: Sequence[str]) -> list[str]:
    """C3 and C4, or the nearest that the cap has."""
    placed = {name: place for name in columns if (place := position(canonical(name)))}
    nearest = []
    for hand in HANDS:
        distances = {name: math.dist(place, position(hand) or ()) for name, place in placed.items()}
        nearest += sorted(
            (name for name in placed if distances[name] <= FURTHEST_STAND_IN), key=distances.__getitem__
        )[:1]
    return nearest
