"""The stages that mix channels, folded into one matrix a band: interpolation, reference and alignment."""

from collections import deque
from collections.abc import Reversible, Sequence
from dataclasses import dataclass
from itertools import accumulate, pairwise

import numpy as np
from numpy.typing import DTypeLike

from bci_stream.arrays import Floats
from bci_stream.decoding.alignment import Aligner, Block, MeanAligner, RestAligner
from bci_stream.decoding.potato import PotatoAligner
from bci_stream.devices.positions import position
from bci_stream.dsp.spectrum import Spectrum
from bci_stream.model.info import Preprocessing


@dataclass(frozen=True, slots=True, eq=False)
class LazyWindow:
    """A window whose channels are mixed only when `np.asarray` asks for its values.

    Until then it shares its chunks with the windows around it, so many windows can be held in little memory.
    """

    shape: tuple[int, int, int]  # (bands, samples, channels), with any history first
    _chunks: tuple[Floats, ...]
    _valid_samples: int  # the newest, which can be trusted; any history before them is filled by reflection
    _matrices: Floats
    _refill: Floats | None  # see `_refill_for`

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> Floats:
        mixed = _newest(self._chunks, self._valid_samples) @ self._matrices
        values = _reflected(mixed, self.shape[1])
        if self._refill is not None:
            values += values[:, ::-1] @ self._refill  # reversed signal has the same spectrum, uncorrelated
        return np.asarray(values, dtype)


class Spatial:
    """Keeps the newest window. Each sample is mixed, and put through a model's leading filters, only once.

    The outputs of the leading filters are called sources. A model with no such filters has a single set of
    sources, which is the mixed window.
    """

    def __init__(self, preprocessing: Preprocessing) -> None:
        self._preprocessing, self._tuning = preprocessing, preprocessing.tuning
        self._window_samples, self._shape = preprocessing.window_samples, preprocessing.input_shape
        # The signal before mixing. No chunk is ever changed, because `LazyWindow`s share them.
        self._chunks: deque[Floats] = deque([np.zeros(self._shape, np.float32)])
        self._spare_samples = 0  # in the chunks, beyond a window and its history
        self.aligner = _new_aligner(preprocessing)
        self.interpolated: tuple[str, ...] = ()
        self._mixing = self._mixing_for(())  # interpolation and reference
        self._matrices = self._mixing  # the mixing, then the whitening
        self._filters: Sequence[Floats] | None = None  # None keeps no sources, as in training
        self._refill: Floats | None = None
        self._reference_power = 1.0
        self._fitted_to: Floats | None = None  # the reference that the whitening was last fitted to
        self._since_refit_s = 0.0
        self._project_again()

    def write(self, signal: Floats) -> None:
        """Take in (bands, samples, channels)."""
        signal = signal.astype(np.float32)
        self._chunks.append(signal)
        self._spare_samples += signal.shape[1]
        while self._spare_samples >= self._chunks[0].shape[1]:
            self._spare_samples -= self._chunks.popleft().shape[1]
        energy, sources = self._project(signal)
        self._energy: Floats = _shifted(self._energy, energy)
        self._sources: list[Floats] = [_shifted(*pair) for pair in zip(self._sources, sources, strict=True)]

    def keep_sources(self, filters: Sequence[Floats]) -> None:
        """From now on, also keep the window's product with each of these (bands, channels, sources)."""
        kept = self._filters
        # Projecting again rounds differently, so a change of model that keeps the filters must not do so.
        if kept is None or len(kept) != len(filters) or not all(map(np.array_equal, kept, filters)):
            self._filters = filters
            self._project_again()

    def window(self, valid_history: int) -> tuple[LazyWindow, list[Floats], float]:
        """The newest window, its sources, and its power as a multiple of the reference's.

        Only `valid_history` samples from before the window can be trusted. The rest of the history is filled
        by reflection, so that a model with a history need not wait for it after a gap or a fault.
        """
        if self.aligner and not self.aligner.seconds:
            self.learn(self._preprocessing.window_s)
        own, total = self._window_samples, self._shape[1]
        valid = min(own + valid_history, total)
        if valid > own and self._power(slice(-valid, -own)) > self._tuning.quality.poor_power_ratio:
            valid = own  # the history holds an artefact
        window = LazyWindow(self._shape, tuple(self._chunks), valid, self._matrices, self._refill)
        sources = [_reflected(each[:, -valid:], total) for each in self._sources]
        if self._refill is not None:
            half = len(sources) // 2  # the second half are the sources of the refill
            pairs = zip(sources[:half], sources[half:], strict=True)
            sources = [source + refill[:, ::-1] for source, refill in pairs]
        return window, sources, self._power(slice(-own, None))

    def unwhitened(self, seconds: float) -> Floats:
        """The newest (bands, samples, channels), after interpolation and the reference."""
        count = min(self._window_samples, round(seconds * self._preprocessing.rate_hz))
        return _newest(self._chunks, count) @ self._mixing

    def learn(self, seconds: float, spectrum: Spectrum | None = None) -> None:
        """Give the aligner the newest signal, which must be decodable, and its last raw second."""
        if self.aligner is None:
            return
        working = np.array([name not in self.interpolated for name in self._preprocessing.channels])
        self.aligner.learn(Block(self.unwhitened(seconds), seconds, working, spectrum))
        self._since_refit_s += seconds
        tuning = self._tuning.alignment
        if self.aligner.has_jumped:
            self._refit()
        elif self._since_refit_s >= tuning.refit_s or self.aligner.seconds < tuning.settling_s:
            self._since_refit_s = 0.0
            if self.aligner.reference is not self._fitted_to:
                self._refit()

    def interpolate(self, dead: tuple[str, ...], shorted: Sequence[str] = ()) -> None:
        """From now on, estimate exactly the `dead` channels from their neighbours.

        A channel that is taken back while still `shorted` brings nothing that the reference has not seen.
        """
        revived = set(self.interpolated) - {*dead, *shorted}
        self.interpolated = dead
        self._mixing = self._mixing_for(dead)
        self._refill = None
        if dead and self.aligner:
            self._refill = _refill_for(self._preprocessing.channels, dead, self._tuning.quality.neighbours)
        if self.aligner:
            self.aligner.revive(map(self._preprocessing.channels.index, revived))
        self._refit()

    def retune(self, preprocessing: Preprocessing) -> None:
        """Change to another tuning set, and keep the reference."""
        self._preprocessing, self._tuning = preprocessing, preprocessing.tuning
        before, self.aligner = self.aligner, _new_aligner(preprocessing)
        if self.aligner and before:
            self.aligner.go_on_from(before)
        self._refit()

    def _mixing_for(self, dead: tuple[str, ...]) -> Floats:
        """(channels, channels): column j makes channel j out of the working channels."""
        channels, neighbours = self._preprocessing.channels, self._tuning.quality.neighbours
        mixing = np.eye(len(channels), dtype=np.float32)
        for name in dead:
            mixing[:, channels.index(name)] = _neighbour_weights(name, channels, dead, neighbours)
        if self._preprocessing.reference == "average":
            mixing -= mixing.mean(axis=1, keepdims=True)
        return mixing

    def _refit(self) -> None:
        self._matrices, self._since_refit_s = self._mixing, 0.0
        if self.aligner and self.aligner.seconds:
            whitening = self.aligner.whitening(self._mixing)
            self._matrices, self._reference_power = whitening.matrices, whitening.power
            self._fitted_to = self.aligner.reference
        self._project_again()

    def _project_again(self) -> None:
        """Join the mixing and the filters into one matrix a band, and put the whole window through it."""
        bands, samples, channels = self._shape
        matrices = np.broadcast_to(self._matrices, (bands, channels, channels))
        parts = [matrices]
        if self._filters is not None:
            filters = self._filters or [np.eye(channels, dtype=np.float32)]
            parts += [matrices @ each for each in filters]
            if self._refill is not None:
                parts += [matrices @ self._refill @ each for each in filters]
        edges = accumulate(part.shape[-1] for part in parts)
        self._source_columns = [slice(start, end) for start, end in pairwise(edges)]
        self._projection = np.concatenate(parts, axis=-1)
        self._energy, sources = self._project(_newest(self._chunks, samples))
        self._sources = [np.ascontiguousarray(each) for each in sources]

    def _project(self, signal: Floats) -> tuple[Floats, list[Floats]]:
        """Each mixed sample's sum of squares, (bands, samples), and the sources."""
        projected = signal @ self._projection
        mixed = projected[..., : self._shape[2]]
        return np.vecdot(mixed, mixed), [projected[..., columns] for columns in self._source_columns]

    def _power(self, samples: slice) -> float:
        if self.aligner is None:
            return 1.0
        energy = self._energy[:, samples]
        return float(energy.sum()) / (energy.size * self._shape[2] * self._reference_power)


def _new_aligner(preprocessing: Preprocessing) -> Aligner | None:
    if preprocessing.alignment is None:
        return None
    if not preprocessing.alignment.anchored:
        return MeanAligner(preprocessing)
    return PotatoAligner(preprocessing) if preprocessing.tuning.potato else RestAligner(preprocessing)


def _newest(chunks: Reversible[Floats], count: int) -> Floats:
    """The last `count` samples of chunks of (bands, samples, channels), joined."""
    needed, found = [], 0
    for chunk in reversed(chunks):
        needed.append(chunk)
        found += chunk.shape[1]
        if found >= count:
            break
    return np.concatenate(needed[::-1], axis=1)[:, found - count :]


def _shifted(kept: Floats, new: Floats) -> Floats:
    """(bands, samples, ...) with the `new` samples appended, and as many of the oldest dropped."""
    return np.concatenate((kept[:, new.shape[1] :], new[:, -kept.shape[1] :]), axis=1)


def _reflected(signal: Floats, length: int) -> Floats:
    """(bands, samples, channels), brought to `length` by mirroring it into the past."""
    count = signal.shape[1]
    if count == length:
        return signal
    places = np.arange(count - length, count) % (2 * count)
    reflected: Floats = signal.take(np.minimum(places, 2 * count - 1 - places), axis=1)
    return reflected


def _refill_for(channels: tuple[str, ...], dead: tuple[str, ...], neighbours: int) -> Floats:
    """(channels, channels): from mixtures of whitened channels to the directions that interpolation empties.

    An interpolated electrode has no independent signal, and whitening cannot raise zero to the usual level.
    Left empty, it reads as a rhythm that has weakened there for good: a dead C3 as a constant "right".
    """
    count = len(channels)
    identity = np.eye(count)
    emptied = [
        identity[channels.index(name)] - _neighbour_weights(name, channels, dead, neighbours) for name in dead
    ]
    patternless = np.sin(np.arange(1.0, count * len(dead) + 1) ** 2).reshape(count, len(dead))
    # An average reference empties the direction of all ones too, so the mixtures must avoid it as well.
    axes = np.linalg.qr(np.column_stack([*emptied, np.ones(count), patternless]))[0]
    refill: Floats = (axes[:, len(dead) + 1 :] @ axes[:, : len(dead)].T).astype(np.float32)
    return refill


def _neighbour_weights(
    name: str, channels: tuple[str, ...], dead: tuple[str, ...], neighbours: int
) -> Floats:
    """The nearest working channels, by inverse square distance; all alike where positions are unknown."""
    weights = np.array([float(channel not in dead) for channel in channels])
    here = position(name)
    if here:
        places = np.array([position(channel) or (9, 9, 9) for channel in channels])  # unknown is far
        weights /= ((places - here) ** 2).sum(axis=1) + 1e-6
        weights[np.argsort(weights, kind="stable")[:-neighbours]] = 0
    normalised: Floats = weights / weights.sum()
    return normalised
