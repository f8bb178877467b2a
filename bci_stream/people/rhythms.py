"""ERD and ERS: how the power of the motor rhythms over each hand's cortex changes during cues."""

import math
from array import array
from collections.abc import Sequence

import numpy as np

from bci_stream.arrays import Bools, Floats
from bci_stream.devices.channels import canonical
from bci_stream.devices.positions import position
from bci_stream.dsp.spectrum import Seconds, Spectrum
from bci_stream.people.history import Rhythm
from bci_stream.recordings.events.cues import ABORTED, GO
from bci_stream.recordings.events.labels import REST
from bci_stream.recordings.events.trials import Trial
from bci_stream.trials.metrics import REACTION_S, is_idle

BANDS_HZ = {"mu": (8, 13), "beta": (13, 30)}
HANDS = ("C3", "C4")
FURTHEST_STAND_IN = 0.55  # in head radii: FC5 may stand in for C3, and F3 and Cz may not
BLOCK_S = 1.0
USABLE_UV = (0.05, 100.0)  # the root mean square in those bands; beyond it lie dead leads and artefacts
FEWEST_BLOCKS = 5


class RhythmMeter:
    """Keeps each second's band powers, from the signal as the headset gave it."""

    def __init__(self) -> None:
        self.seconds = 0.0
        self._log_powers: dict[tuple[str, str], tuple[array[float], array[float]]] = {}  # times and values

    def connected(self, columns: Sequence[str], rate_hz: float) -> None:
        names = _over_the_hands(columns)
        self._channels = [canonical(name) for name in names]
        self._columns = [list(columns).index(name) for name in names]
        self._seconds = Seconds(rate_hz)

    def gap(self) -> None:
        self._seconds.gap()

    def add(self, samples_uv: Floats, times_s: Floats) -> None:
        for end_s, second in self._seconds.add(samples_uv, times_s):
            block = second[:, self._columns]
            whole = np.where(np.isfinite(block).all(axis=0), block, 0)  # a missing sample spoils its second
            self._add_block(Spectrum.of_second(whole), end_s)

    def rhythms(self, cues: Sequence[Trial]) -> tuple[Rhythm, ...]:
        found = []
        for (channel, band), (ends_s, values) in self._log_powers.items():
            means = {
                state: float(np.array(values)[blocks].mean())
                for state, blocks in _blocks_by_state(np.array(ends_s), cues).items()
                if blocks.sum() >= FEWEST_BLOCKS
            }
            rest = means.pop(REST, None)
            if rest is None and len(means) < 2:
                continue
            reference = sum(means.values()) / len(means) if rest is None else rest
            change = {state: round(math.expm1(mean - reference), 3) for state, mean in sorted(means.items())}
            rest_uv2 = None if rest is None else round(math.exp(rest), 3)
            found.append(Rhythm(channel=channel, band=band, rest_uv2=rest_uv2, change=change))
        return tuple(sorted(found, key=lambda each: (each.band != "mu", each.channel)))

    def _add_block(self, spectrum: Spectrum, end_s: float) -> None:
        self.seconds += BLOCK_S
        powers = np.array([spectrum.density(band) * (band[1] - band[0]) for band in BANDS_HZ.values()])
        for channel, band_powers in zip(self._channels, powers.T, strict=True):
            if not USABLE_UV[0] < math.sqrt(band_powers.sum()) < USABLE_UV[1]:
                continue
            for band, power in zip(BANDS_HZ, band_powers, strict=True):
                ends_s, values = self._log_powers.setdefault((channel, band), (array("d"), array("d")))
                ends_s.append(end_s)
                values.append(math.log(power))


def _blocks_by_state(ends_s: Floats, cues: Sequence[Trial]) -> dict[str, Bools]:
    """Which seconds lie wholly in idle time, and which wholly in a cue of each action."""
    states = {REST: is_idle(ends_s - BLOCK_S, cues) & is_idle(ends_s, cues)}
    for label in {cue.label for cue in cues} - {REST, GO, ABORTED}:
        own = [cue for cue in cues if cue.label == label and cue.duration_s >= REACTION_S + BLOCK_S]
        begun = np.searchsorted(
            sorted(cue.onset_s + REACTION_S + BLOCK_S for cue in own), ends_s, side="right"
        )
        states[label] = begun > np.searchsorted(sorted(cue.stop_s for cue in own), ends_s, side="left")
    return states


def _over_the_hands(columns: Sequence[str]) -> list[str]:
    """C3 and C4, or the nearest that the cap has."""
    places = {name: position(canonical(name)) for name in columns}
    placed = {name: place for name, place in places.items() if place}
    nearest = []
    for hand in HANDS:
        distances = {name: math.dist(place, position(hand) or ()) for name, place in placed.items()}
        nearest += sorted(
            (name for name in placed if distances[name] <= FURTHEST_STAND_IN), key=distances.__getitem__
        )[:1]
    return nearest
