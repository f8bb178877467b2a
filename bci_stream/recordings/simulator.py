"""A simulated person: sources in a spherical head, as any set of electrodes would see them.

For tests and the demo. Its ERD is far cleaner than a real person's, so it says nothing about accuracy.
"""

import math
from collections.abc import Sequence

import numpy as np

from bci_stream.arrays import Floats
from bci_stream.devices.positions import position
from bci_stream.errors import InputError
from bci_stream.recordings.recording import Event, Recording

# ERD: the share of their resting amplitude that mu and beta keep, over the (left, right) motor cortex.
RHYTHM_KEPT = {"rest": (1.0, 1.0), "left": (0.9, 0.1), "right": (0.1, 0.9), "active": (0.25, 0.25)}
# The same for each of `_MOTOR_SITES`, in a person whose left and right imagery differ mostly front to back.
UNUSUAL_RHYTHM_KEPT = {
    "rest": (1.0,) * 10,
    "left": (0.7, 0.6, 0.2, 0.2, 1.0, 1.0, 1.0, 1.0, 0.2, 0.2),
    "right": (0.6, 0.7, 1.0, 1.0, 0.2, 0.2, 0.2, 0.2, 1.0, 1.0),
    "active": (0.9, 0.9, 0.3, 0.3, 1.3, 1.3, 1.3, 1.3, 0.3, 0.3),
}
REACTION_S = 0.2
MAINS_HZ = 50.0
BLINK_EVERY_S = 5.0
SENSOR_NOISE_UV = 1.0

_BLOCK_S = 2.0
_BACKGROUND_SOURCES = 48
# Left and right in turn: the hand areas, then the patch of cortex around each.
_MOTOR_SITES = ("C3", "C4", "CP3", "CP4", "FC3", "FC4", "C5", "C6", "CP1", "CP2")
_ALPHA_SITES = ("PO3", "PO4")
_MOTORS = len(_MOTOR_SITES)


class SimulatedPerson:
    """Endless EEG that follows `imagining`. The same seed gives the same signal, however it is read."""

    def __init__(self, channels: Sequence[str], rate_hz: float, seed: int = 0) -> None:
        self.channels = tuple(channels)
        self.rate_hz = rate_hz
        self.is_unusual = False  # True uses UNUSUAL_RHYTHM_KEPT, which a population model partly misreads
        self._imagining = "rest"
        self._random = np.random.default_rng(seed)
        self._block = round(_BLOCK_S * rate_hz)

        electrodes = np.array([position(name) or self._random_sites(1)[0] for name in channels])
        rhythm_sites = np.array([position(name) for name in _MOTOR_SITES + _ALPHA_SITES])
        background = _lead_field(self._random_sites(_BACKGROUND_SOURCES), electrodes, width=0.5)
        background /= np.linalg.norm(background, axis=0)
        self._mixing = np.vstack([_lead_field(rhythm_sites, electrodes, width=0.45), background])
        self._blink_uv = 180 * _lead_field(np.array([[0.0, 0.95, -0.3]]), electrodes, width=0.7)[0]
        self._mains_uv = self._random.uniform(1, 4, len(channels))
        self._spectra = _source_spectra(2 * self._block, rate_hz)

        self._kept = np.ones(_MOTORS)
        self._samples_made = 0
        self._tail = self._draw_sources()[self._block :]
        self._motor, self._others = np.empty((0, _MOTORS)), np.empty((0, len(channels)))

    @property
    def imagining(self) -> str:
        """One of "rest", "left", "right", or "active" for both hands."""
        return self._imagining

    @imagining.setter
    def imagining(self, what: str) -> None:
        if what not in RHYTHM_KEPT:
            raise InputError(f"The simulated person cannot imagine {what!r}, only {', '.join(RHYTHM_KEPT)}.")
        self._imagining = what

    def read(self, count: int) -> Floats:
        """The next samples in µV: (count, channels), float32."""
        if count > len(self._motor):
            blocks = [self._next_block() for _ in range(math.ceil((count - len(self._motor)) / self._block))]
            self._motor = np.vstack([self._motor, *(motor for motor, _ in blocks)])
            self._others = np.vstack([self._others, *(others for _, others in blocks)])
        kept_by_class = UNUSUAL_RHYTHM_KEPT if self.is_unusual else RHYTHM_KEPT
        target = np.resize(kept_by_class[self._imagining], _MOTORS)
        fading = np.exp(-np.arange(count + 1) / (REACTION_S * self.rate_hz))
        kept = target + np.outer(fading, self._kept - target)
        samples = self._others[:count] + (self._motor[:count] * kept[:-1]) @ self._mixing[:_MOTORS]
        self._kept = kept[-1]
        self._motor, self._others = self._motor[count:], self._others[count:]
        return np.asarray(samples, dtype=np.float32)

    def _next_block(self) -> tuple[Floats, Floats]:
        """The motor sources (block, sources), and the signal unaffected by imagery (block, channels)."""
        drawn = self._draw_sources()
        sources = self._tail + drawn[: self._block]
        self._tail = drawn[self._block :]
        others = sources[:, _MOTORS:] @ self._mixing[_MOTORS:]
        others += self._random.normal(0, SENSOR_NOISE_UV, others.shape)
        times_s = np.arange(self._block) / self.rate_hz
        if self.rate_hz > 2 * MAINS_HZ:
            phase = 2 * np.pi * MAINS_HZ * (times_s + self._samples_made / self.rate_hz)
            others += np.outer(np.sin(phase), self._mains_uv)
        if self._random.random() < _BLOCK_S / BLINK_EVERY_S:
            peak_s = self._random.uniform(0.35, _BLOCK_S - 0.35)
            others += np.outer(np.exp(-0.5 * ((times_s - peak_s) / 0.08) ** 2), self._blink_uv)
        self._samples_made += self._block
        return sources[:, :_MOTORS], others

    def _draw_sources(self) -> Floats:
        """Two blocks of coloured noise, tapered so that overlapping halves sum to an even power."""
        length = 2 * self._block
        white = np.fft.rfft(self._random.standard_normal((length, self._spectra.shape[1])), axis=0)
        taper = np.sin(np.pi * (np.arange(length) + 0.5) / length)
        return np.asarray(np.fft.irfft(white * self._spectra, length, axis=0) * taper[:, None])

    def _random_sites(self, count: int) -> Floats:
        points = self._random.standard_normal((count, 3))
        points[:, 2] = np.abs(points[:, 2]) - 0.2
        return np.asarray(points / np.linalg.norm(points, axis=1, keepdims=True))


def simulate_recording(
    channels: Sequence[str], rate_hz: float, cues: Sequence[str], cue_s: float = 4.0, seed: int = 0
) -> Recording:
    """A person who follows each cue in turn, with an event for every cue, "rest" too."""
    person = SimulatedPerson(channels, rate_hz, seed)
    count = round(cue_s * rate_hz)
    pieces = [person.read(0)]
    for cue in cues:
        person.imagining = cue
        pieces.append(person.read(count))
    events = tuple(Event(index * count / rate_hz, count / rate_hz, cue) for index, cue in enumerate(cues))
    return Recording(np.vstack(pieces), rate_hz, tuple(channels), events)


def _lead_field(sources: Floats, electrodes: Floats, width: float) -> Floats:
    """Volume conduction: how much of each source each electrode sees, (sources, electrodes)."""
    distances = np.linalg.norm(sources[:, None] - electrodes[None], axis=2)
    return np.asarray((1 + (distances / width) ** 2) ** -1.5)


def _source_spectra(length: int, rate_hz: float) -> Floats:
    """Gains that turn white noise into each source, in µV: (frequencies, sources)."""
    hz = np.fft.rfftfreq(length, 1 / rate_hz)

    def scaled(gain: Floats, rms_uv: float) -> Floats:
        return np.asarray(gain * rms_uv / np.sqrt(np.mean(gain**2)))

    def peak(centre_hz: float, width_hz: float, rms_uv: float) -> Floats:
        return scaled(np.exp(-0.5 * ((hz - centre_hz) / width_hz) ** 2), rms_uv)

    hand = peak(11.5, 1.5, 18) + peak(22, 4, 11)
    alpha = peak(10, 1, 5)  # as with open eyes
    one_over_f = scaled(np.where(hz > 0, np.maximum(hz, 1) ** -0.75, 0), 15)
    return np.column_stack(
        [hand, hand, *[0.6 * hand] * (_MOTORS - 2), alpha, alpha, *[one_over_f] * _BACKGROUND_SOURCES]
    )
