"""The stages that mix channels, folded into one matrix a band: bridging, reference and alignment."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate, pairwise

import numpy as np
from numpy.typing import DTypeLike

from bci_stream.arrays import Floats
from bci_stream.devices.positions import nearness_to_hands, position
from bci_stream.dsp.alignment import Aligner, RestAligner
from bci_stream.dsp.buffers import RecentChunks, SlidingWindow, newest
from bci_stream.model.info import Preprocessing

NEIGHBOURS = 4
SETTLED_S = 20.0  # until then the whitening is refitted after every block
REFIT_S = 3.0
MOTOR_RHYTHMS_BELOW_HZ = 27  # mu and beta
ARTEFACT_POWER = 10.0  # signal this much stronger or weaker than usual is poor


@dataclass(frozen=True, slots=True, eq=False)
class LazyWindow:
    """A window that is mixed only when `np.asarray` asks for it. Until then it takes no memory of its own."""

    shape: tuple[int, int, int]  # (bands, samples, channels), with any history first
    _chunks: tuple[Floats, ...]
    _sound: int  # samples that can be trusted; any history before them is made up by reflection
    _matrices: Floats
    _refill: Floats | None

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> Floats:
        values = _reflected(newest(self._chunks, self._sound) @ self._matrices, self.shape[1])
        if self._refill is not None:
            values += values[:, ::-1] @ self._refill  # backwards, it has the same spectrum but is unrelated
        return np.asarray(values, dtype)


class Spatial:
    """A hop puts only its own new samples through one product: the mixing, and a model's leading filters."""

    def __init__(self, preprocessing: Preprocessing) -> None:
        self._preprocessing, self._length = preprocessing, preprocessing.window_samples
        self._shape = preprocessing.input_shape
        self._plain = RecentChunks(self._shape)
        self.aligner = _new_aligner(preprocessing)
        self._mixing = self._matrices = self._mixing_for(())  # without whitening, and with
        self._filters: Sequence[Floats] | None = None  # None keeps no sources, as in training
        self._refill: Floats | None = None
        self._usual_power = 1.0
        self._unfitted_s = 0.0
        self._fitted_to: Floats | None = None
        self._learned_bridged_s: dict[str, float] = {}
        self.bridged: tuple[str, ...] = ()
        self._project_again()

    def write(self, signal: Floats) -> None:
        """Take in (bands, samples, channels)."""
        signal = signal.astype(np.float32)
        self._plain.write(signal)
        energy, sources = self._project(signal)
        self._energy.write(energy)
        for kept, new in zip(self._sources, sources, strict=True):
            kept.write(new)

    def keep_sources(self, filters: Sequence[Floats]) -> None:
        """Keep the window through each (bands, channels, sources). With no filters, keep it whole."""
        kept = self._filters
        if kept is None or len(kept) != len(filters) or not all(map(np.array_equal, kept, filters)):
            self._filters = filters
            self._project_again()

    def _project_again(self) -> None:
        """Join the mixing and the filters into one matrix a band, and put the whole window through it."""
        bands, length, channels = self._shape
        matrices = np.broadcast_to(self._matrices, (bands, channels, channels))
        mixings = [matrices] if self._refill is None else [matrices, matrices @ self._refill]
        filters = [] if self._filters is None else self._filters or [np.eye(channels, dtype=np.float32)]
        parts = [matrices, *(mixing @ each for mixing in mixings for each in filters)]
        edges = accumulate(part.shape[-1] for part in parts)
        self._source_columns = [slice(*pair) for pair in pairwise(edges)]
        self._projection = np.concatenate(parts, axis=-1)
        energy, sources = self._project(newest(self._plain.chunks, length))
        self._energy, self._sources = SlidingWindow(energy), [SlidingWindow(each) for each in sources]

    def _project(self, signal: Floats) -> tuple[Floats, list[Floats]]:
        """Each mixed sample's sum of squares, (bands, samples, 1), and its sources."""
        projected = signal @ self._projection
        mixed = projected[..., : self._shape[2]]
        return np.vecdot(mixed, mixed)[..., None], [projected[..., each] for each in self._source_columns]

    def window(self, sound_history: int) -> tuple[LazyWindow, list[Floats], float]:
        """The newest window, its sources, and its power against the usual.

        Only `sound_history` samples from before the window can be trusted. The rest of the history is made
        up, so that a model with a history need not wait for it after a gap or a fault.
        """
        if self.aligner and not self.aligner.seconds:
            self.learn(self._preprocessing.window_s)
        sound = min(self._length + sound_history, self._shape[1])
        if sound > self._length and self._power(slice(-sound, -self._length)) > ARTEFACT_POWER:
            sound = self._length
        mixture = LazyWindow(self._shape, tuple(self._plain.chunks), sound, self._matrices, self._refill)
        sources = [_reflected(each.values[:, -sound:], self._shape[1]) for each in self._sources]
        if self._refill is not None:  # the second half are those of the refill
            half = len(sources) // 2
            sources = [
                own + refill[:, ::-1] for own, refill in zip(sources[:half], sources[half:], strict=True)
            ]
        return mixture, sources, self._power(slice(-self._length, None))

    def _power(self, samples: slice) -> float:
        if self.aligner is None:
            return 1.0
        energy = self._energy.values[:, samples]
        return float(np.add.reduce(energy, None)) / (energy.size * self._shape[2] * self._usual_power)

    def learn(self, seconds: float) -> None:
        """Adapt to the newest signal, which must be decodable."""
        if self.aligner is None:
            return
        count = min(self._length, round(seconds * self._preprocessing.rate_hz))
        self.aligner.learn(newest(self._plain.chunks, count) @ self._mixing, seconds)
        for name in self.bridged:
            self._learned_bridged_s[name] = self._learned_bridged_s.get(name, 0) + seconds
        self._unfitted_s += seconds
        if self._unfitted_s >= REFIT_S or self.aligner.seconds < SETTLED_S:
            self._unfitted_s = 0.0
            if self.aligner.reference is not self._fitted_to:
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
            self._fitted_to = self.aligner.reference
        self._project_again()

    def _mixing_for(self, dead: tuple[str, ...]) -> Floats:
        """(channels, channels): column j makes channel j out of the working ones."""
        channels = self._preprocessing.channels
        mixing = np.eye(len(channels), dtype=np.float32)
        for name in dead:
            mixing[:, channels.index(name)] = _neighbour_weights(name, channels, dead)
        if self._preprocessing.reference == "average":
            mixing -= mixing.mean(axis=1, keepdims=True)
        return mixing


def _reflected(signal: Floats, length: int) -> Floats:
    """(bands, samples, channels), brought to `length` by mirroring it into the past."""
    if (count := signal.shape[1]) == length:
        return signal
    places = np.arange(count - length, count) % (2 * count)
    reflected: Floats = signal.take(np.minimum(places, 2 * count - 1 - places), axis=1)
    return reflected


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
