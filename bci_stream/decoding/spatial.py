"""The stages that mix channels, folded into one matrix a band: bridging, reference and alignment."""

from collections.abc import Sequence

import numpy as np

from bci_stream.arrays import Floats
from bci_stream.decoding.info import Preprocessing
from bci_stream.devices.positions import nearness_to_hands, position
from bci_stream.dsp.alignment import Aligner
from bci_stream.dsp.rest_anchor import RestAligner
from bci_stream.dsp.ring import Ring

NEIGHBOURS = 4
SETTLED_S = 20.0  # until then the whitening is refitted after every block
REFIT_S = 3.0
MOTOR_RHYTHMS_BELOW_HZ = 27  # mu and beta
ARTEFACT_POWER = 10.0  # signal this much stronger or weaker than usual is poor


class Spatial:
    """Holds the window before and after each mixing, so that a hop only mixes its own new samples."""

    def __init__(self, preprocessing: Preprocessing) -> None:
        self._preprocessing, self._length = preprocessing, preprocessing.window_samples
        self._input_length = preprocessing.input_shape[1]
        self._plain, self._mixed = Ring(preprocessing.input_shape), Ring(preprocessing.input_shape)
        self._sources: list[tuple[Floats, Ring]] = []  # filters, and the mixed signal through them
        self.aligner = _new_aligner(preprocessing)
        self._mixing = self._matrices = self._mixing_for(())  # without whitening, and with
        self._refill: Floats | None = None
        self._usual_power = 1.0
        self._unfitted_s = 0.0
        self._learned_bridged_s: dict[str, float] = {}
        self.bridged: tuple[str, ...] = ()

    def write(self, signal: Floats) -> None:
        """Take in (bands, samples, channels)."""
        signal = signal.astype(np.float32)
        self._plain.write(signal)
        self._write_mixed(signal @ self._matrices)

    def _write_mixed(self, signal: Floats) -> None:
        self._mixed.write(signal)
        for filters, sources in self._sources:
            sources.write(signal @ filters)

    def keep_sources(self, filters: Sequence[Floats]) -> None:
        """From now on, also keep the window as it comes out of each (bands, channels, sources)."""
        self._sources = [(each, Ring((len(each), self._input_length, each.shape[-1]))) for each in filters]
        for each, sources in self._sources:
            sources.write(self._mixed.newest(self._input_length) @ each)

    def window(self, sound_history: int) -> tuple[Floats, list[Floats], float]:
        """The newest (bands, samples, channels), its sources if at hand, and its power against the usual.

        Only `sound_history` samples from before the window can be trusted. The rest of the history is made
        up by reflection, so that a model with a history need not wait for it after a gap or a fault.
        """
        if self.aligner and not self.aligner.seconds:
            self.learn(self._preprocessing.window_s)
        values = self._mixed.newest(min(self._length + sound_history, self._input_length))
        history, window = values[:, : -self._length], values[:, -self._length :]
        power = self._power(window)
        if history.size and self._power(history) > ARTEFACT_POWER:
            values = window
        if lacking := self._input_length - values.shape[1]:
            values = np.pad(values, ((0, 0), (lacking, 0), (0, 0)), mode="symmetric")
        if self._refill is not None:
            # Backwards in time, it has the same spectrum but is unrelated.
            values = values + values[:, ::-1] @ self._refill
        if lacking or self._refill is not None:
            return values, [], power
        return values, [sources.newest(self._input_length) for _, sources in self._sources], power

    def _power(self, signal: Floats) -> float:
        if self.aligner is None:
            return 1.0
        rows = signal.reshape(len(signal), -1)
        return float(np.vecdot(rows, rows).sum()) / signal.size / self._usual_power

    def learn(self, seconds: float) -> None:
        """Adapt to the newest signal, which must be decodable."""
        if self.aligner is None:
            return
        count = min(self._length, round(seconds * self._preprocessing.rate_hz))
        self.aligner.learn(self._plain.newest(count) @ self._mixing, seconds)
        for name in self.bridged:
            self._learned_bridged_s[name] = self._learned_bridged_s.get(name, 0) + seconds
        self._unfitted_s += seconds
        if self._unfitted_s >= REFIT_S or self.aligner.seconds < SETTLED_S:
            self._refit()

    def bridge(self, dead: tuple[str, ...]) -> None:
        """Stand in for these channels with their neighbours."""
        revived = set(self.bridged) - set(dead)
        self.bridged, self._mixing = dead, self._mixing_for(dead)
        self._refill = _refill_for(self._preprocessing.channels, dead) if dead and self.aligner else None
        # Whitening that has hardly seen an electrode would blow it up.
        unseen_s = max((self._learned_bridged_s.pop(name, 0) for name in revived), default=0)
        if self.aligner and unseen_s > self.aligner.seconds / 2:
            self.aligner.forget()
        self._refit()

    def _refit(self) -> None:
        self._matrices, self._unfitted_s = self._mixing, 0.0
        if self.aligner and self.aligner.seconds:
            self._matrices, self._usual_power = self.aligner.whitening(self._mixing)
        self._write_mixed(self._plain.newest(self._input_length) @ self._matrices)

    def _mixing_for(self, dead: tuple[str, ...]) -> Floats:
        """(channels, channels): column j makes channel j out of the working ones."""
        channels = self._preprocessing.channels
        mixing = np.eye(len(channels), dtype=np.float32)
        for name in dead:
            mixing[:, channels.index(name)] = _neighbour_weights(name, channels, dead)
        if self._preprocessing.reference == "average":
            mixing -= mixing.mean(axis=1, keepdims=True)
        return mixing


def _new_aligner(preprocessing: Preprocessing) -> Aligner | None:
    settings = preprocessing.alignment
    if settings is None:
        return None
    if not settings.anchored:
        return Aligner(settings.memory_s, settings.shrinkage)
    bands = np.array([low < MOTOR_RHYTHMS_BELOW_HZ for low, _ in preprocessing.bands_hz])
    motor = np.outer(bands + 1e-6, nearness_to_hands(preprocessing.channels))
    return RestAligner(settings.memory_s, settings.shrinkage, motor / motor.sum(), preprocessing.stored_rest)


def _refill_for(channels: tuple[str, ...], dead: tuple[str, ...]) -> Floats:
    """(channels, channels): from mixtures of all whitened channels to the directions that bridging empties.

    A bridged electrode has nothing of its own, and whitening cannot raise nothing to the usual level.
    Left empty, it reads as a rhythm that has weakened there for good: a dead C3 as a constant "right".
    """
    count = len(channels)
    emptied = [
        np.eye(count)[channels.index(name)] - _neighbour_weights(name, channels, dead) for name in dead
    ]
    patternless = np.sin(np.arange(1.0, count * len(dead) + 1) ** 2).reshape(count, len(dead))
    # An average reference empties the direction of all ones too, so that one has nothing to give.
    axes = np.linalg.qr(np.column_stack([*emptied, np.ones(count), patternless]))[0]
    refill: Floats = (axes[:, len(dead) + 1 :] @ axes[:, : len(dead)].T).astype(np.float32)
    return refill


def _neighbour_weights(name: str, channels: tuple[str, ...], dead: tuple[str, ...]) -> Floats:
    """The nearest working channels, by inverse square distance; all alike where positions are unknown."""
    weights = np.array([float(channel not in dead) for channel in channels])
    if here := position(name):
        places = np.array([position(channel) or (9, 9, 9) for channel in channels])
        weights /= ((places - here) ** 2).sum(axis=1) + 1e-6
        weights[np.argsort(weights, kind="stable")[:-NEIGHBOURS]] = 0
    normalised: Floats = weights / weights.sum()
    return normalised
