"""The one causal path from raw samples to windows, for training, evaluation and live use alike.

`Stages` filters each channel. `Windower` runs those stages, the electrode checks and the spatial stages, and
cuts a window every hop. `decode_pieces` feeds a recording through a `Windower` or a `Decoder`.
"""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple, Protocol, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from bci_stream.arrays import Bools, Floats
from bci_stream.decoding.alignment import Aligner, Likeness
from bci_stream.decoding.electrodes import Electrodes, interpolable_absences
from bci_stream.decoding.spatial import LazyWindow, Spatial
from bci_stream.devices.channels import match_channels
from bci_stream.dsp.filters import FilterBank, OffsetRemover, Resampler, Smoother, band_pass, notch
from bci_stream.errors import InputError
from bci_stream.model.info import Preprocessing

USABLE_SHARE = 0.45  # the highest frequency that a signal carries well, as a share of its rate
ESSENTIAL_HZ = 40.0  # a band may be cut short above this, to suit a slow headset
MAX_RATE_HZ = 50_000.0
MAX_HOP_S = 60.0


class Stages:
    """The stages that treat each channel alone: offset removal, filters, resampling and smoothing."""

    def __init__(self, preprocessing: Preprocessing, source_hz: float) -> None:
        _check_rate(preprocessing, source_hz)
        bands, channels = len(preprocessing.bands_hz), len(preprocessing.channels)
        # Ending every band below this also keeps resampling from aliasing.
        top_hz = USABLE_SHARE * min(source_hz, preprocessing.rate_hz)
        notches = [notch(hz, source_hz) for hz in preprocessing.notch_hz if hz < 0.49 * source_hz]
        filters = [
            np.vstack([band_pass(low, min(high, top_hz), preprocessing.filter_order, source_hz), *notches])
            for low, high in preprocessing.bands_hz
        ]
        self._offset_remover = OffsetRemover(channels)
        self._filters = FilterBank(filters, channels)
        resampler = Resampler(source_hz, preprocessing.rate_hz, bands, channels)
        self._later: list[Resampler | Smoother] = [resampler]
        self._later += [Smoother(kind, bands, channels) for kind in preprocessing.smoothing]
        self.samples_per_window = resampler.inputs_needed(preprocessing.window_samples)

    def process(self, samples_uv: Floats) -> tuple[Floats, Bools | None]:
        """(samples, channels) -> (bands, samples at the model's rate, channels), and any missing channels."""
        centred, missing = self._offset_remover.process(samples_uv)
        signal = self._filters.process(centred)
        for stage in self._later:
            signal = stage.process(signal)
        return signal, missing

    def clear_channels(self, channels: Bools) -> None:
        """Start these channels afresh, so that a fault does not ring on in their filters."""
        self._offset_remover.clear(channels)
        self._filters.clear(channels)

    def clear(self) -> None:
        for stage in (self._offset_remover, self._filters, *self._later):
            stage.clear()


def _check_rate(preprocessing: Preprocessing, source_hz: float) -> None:
    needed_hz = max(max(min(high, ESSENTIAL_HZ), low + 1) for low, high in preprocessing.bands_hz)
    lowest_hz = min(needed_hz / USABLE_SHARE, preprocessing.rate_hz)
    if not lowest_hz <= source_hz <= MAX_RATE_HZ:
        raise InputError(
            f"The signal's rate is {source_hz:g} Hz, and this model needs {lowest_hz:.0f} to "
            f"{MAX_RATE_HZ:.0f} Hz. Set the headset to a rate in that range, or correct the stated rate."
        )


class Window(NamedTuple):
    sample: int  # source samples so far, up to and including the window's last
    mixture: LazyWindow | None  # None where the window cannot be decoded
    good: bool
    sources: Sequence[Floats] = ()  # `values` through the filters that were given to `keep_sources`
    likeness: Likeness = Likeness.CLEAN

    @property
    def values(self) -> Floats | None:
        """(bands, samples, channels), with any history first."""
        return None if self.mixture is None else np.asarray(self.mixture)


class Windower:
    """Buffers samples until a window or a check is due, so that chunking cannot change even the rounding."""

    def __init__(
        self, preprocessing: Preprocessing, rate_hz: float, channels: Sequence[str], hop_s: float
    ) -> None:
        self._stages = Stages(preprocessing, rate_hz)
        if not 1 / rate_hz <= hop_s <= MAX_HOP_S:
            raise InputError(
                f"A hop of {hop_s:g} s is not possible at {rate_hz:g} Hz. "
                f"Give one from {1 / rate_hz:.3g} to {MAX_HOP_S:g} s."
            )
        self._tuning = tuning = preprocessing.tuning.quality
        absent = interpolable_absences(preprocessing.channels, channels, tuning)
        picks = match_channels(preprocessing.channels, [*channels, *absent])
        self._absent, self._model_rate_hz = len(absent), preprocessing.rate_hz
        self._picks = np.array(picks)
        self._columns, self.rate_hz, self._hop_s = len(channels), rate_hz, hop_s
        self._waiting_uv = np.empty((int(rate_hz / tuning.checks_per_s) + 2, len(picks)))
        self.electrodes = Electrodes(preprocessing, rate_hz, self._stages.samples_per_window)
        self._spatial = Spatial(preprocessing)
        self.samples_seen = 0
        self._begin()

    def _begin(self) -> None:
        """Counts of samples start again here, so windows and checks fall the same way after every gap."""
        self._now = 0
        self._waiting = 0
        self._windows = 0
        self._checks = 1
        self._last_check = 0
        self._valid_from = self._stages.samples_per_window  # the end of the first window after any fault
        self._next_window = self._stages.samples_per_window
        self._next_check = _nearest(self.rate_hz / self._tuning.checks_per_s)
        self._faulty = np.zeros(self._waiting_uv.shape[1], bool)

    @property
    def warm(self) -> bool:
        return self._windows > 0

    @property
    def samples_needed(self) -> int:
        return self._next_window - self._now

    @property
    def interpolated(self) -> tuple[str, ...]:
        return self.electrodes.dead if self.electrodes.decodable else ()

    @property
    def aligner(self) -> Aligner | None:
        return self._spatial.aligner

    def keep_sources(self, filters: Sequence[Floats]) -> None:
        """Put each sample through a model's leading filters, if there are any, as the sample arrives."""
        self._spatial.keep_sources(filters)

    def unwhitened(self, seconds: float) -> Floats:
        """The end of the newest window, as the aligner sees it: (bands, samples, channels)."""
        return self._spatial.unwhitened(seconds)

    def retune(self, preprocessing: Preprocessing) -> None:
        """Change to preprocessing that differs only in its tuning set, with no refill of the window."""
        self.settle()  # so that a check that is due falls under the same set, however the signal was chunked
        self._tuning = preprocessing.tuning.quality
        self.electrodes.retune(preprocessing.tuning)
        self._spatial.retune(preprocessing)

    def push(self, samples_uv: ArrayLike) -> Iterator[Window]:
        """Take in (samples, source columns). Must be iterated to its end."""
        left = self._picked(samples_uv)
        while len(left):
            self.settle()
            count = min(len(left), self._next_window - self._now, self._next_check - self._now)
            self._waiting_uv[self._waiting : self._waiting + count] = left[:count]
            left = left[count:]
            self._waiting += count
            self._now += count
            self.samples_seen += count
            if self._now == self._next_window:
                self._filter()
                self._windows += 1
                self._next_window = self._stages.samples_per_window + _nearest(
                    self._windows * self._hop_s * self.rate_hz
                )
                yield self._window()

    def window_now(self) -> Window:
        """The window that ends with the last sample pushed, between hops. Only once `warm`."""
        self._filter()
        return self._window()

    def settle(self) -> None:
        """Run any electrode check and alignment that is due. Both affect only later windows."""
        if self._now < self._next_check:
            return
        self._filter()
        whole_second = self._checks % self._tuning.checks_per_s == 0
        faulty = self.electrodes.check(self._now - self._last_check, self._now, noise=whole_second)
        # The block after a fault may hold the step at the fault's end, so those filters are cleared again.
        if self.electrodes.dead:
            self._stages.clear_channels(faulty | self._faulty)
        self._faulty = faulty
        if self._ready() and whole_second and self._now > self._stages.samples_per_window:
            self._spatial.learn(1.0, self.electrodes.spectrum)
        self._checks += 1
        self._last_check = self._now
        self._next_check = _nearest(self._checks * self.rate_hz / self._tuning.checks_per_s)

    def restart(self) -> None:
        """Refill the window after a gap. What was learned of the person stays."""
        self.settle()
        self._stages.clear()
        self.electrodes.restart()
        self._begin()

    def _picked(self, samples_uv: ArrayLike) -> Floats:
        samples = np.asarray(samples_uv)
        if samples.size == 0:
            return self._waiting_uv[:0]
        if samples.ndim != 2 or samples.shape[1] != self._columns or samples.dtype.kind not in "fiu":
            raise InputError(
                f"Samples must be numbers in the shape (samples, {self._columns} channels), "
                f"but these are {samples.dtype.name} in the shape {samples.shape}."
            )
        if self._absent:
            samples = np.hstack([samples, np.full((len(samples), self._absent), np.nan)])
        return samples[:, self._picks]

    def _filter(self) -> None:
        if self._waiting:
            samples_uv, self._waiting = self._waiting_uv[: self._waiting], 0
            signal, missing = self._stages.process(samples_uv)
            self._spatial.write(signal)
            if missing is not None:
                samples_uv = samples_uv.clip(-1e30, 1e30)  # to fit in float32
            self.electrodes.write(samples_uv, missing, self._now)

    def _ready(self) -> bool:
        """Whether the electrodes allow decoding; brings the interpolation up to date if so."""
        dead, decodable = self.electrodes.dead, self.electrodes.decodable
        revived = any(name not in dead for name in self._spatial.interpolated)
        if revived or not decodable:
            self._valid_from = max(self._valid_from, self._now)
        if decodable and dead != self._spatial.interpolated:
            self._spatial.interpolate(dead, self.electrodes.shorted)
        return decodable

    def _window(self) -> Window:
        if not self._ready():
            return Window(self.samples_seen, None, False)
        valid_history = int((self._now - self._valid_from) * self._model_rate_hz / self.rate_hz)
        mixture, sources, power = self._spatial.window(valid_history)
        undecodable, poor = self._tuning.undecodable_power_ratio, self._tuning.poor_power_ratio
        if not 1 / undecodable < power < undecodable:
            return Window(self.samples_seen, None, False)
        likeness = self.aligner.likeness if self.aligner else Likeness.CLEAN
        return Window(self.samples_seen, mixture, 1 / poor < power < poor, sources, likeness)


def _nearest(samples: float) -> int:
    """Rounds halves up, which `round` does not."""
    return int(samples + 0.5 + 1e-9)


class _AtSample(Protocol):
    @property
    def sample(self) -> int: ...


Result = TypeVar("Result", bound=_AtSample, covariant=True)


class _Path(Protocol[Result]):
    """A Decoder or a Windower."""

    @property
    def rate_hz(self) -> float: ...
    @property
    def samples_seen(self) -> int: ...
    @property
    def samples_needed(self) -> int: ...
    def push(self, samples_uv: ArrayLike) -> Iterable[Result]: ...
    def restart(self) -> None: ...


def decode_pieces(
    path: _Path[Result], pieces: Iterable[tuple[float, Floats]]
) -> Iterator[tuple[float, Result]]:
    """Each result with the time of its window's last sample. `pieces` is `Recording.pieces()`."""
    for start_s, samples_uv in pieces:
        path.restart()
        before = path.samples_seen
        # One hop at a time, so that the path's state is that of the result just given.
        while path.samples_seen - before < len(samples_uv):
            start = path.samples_seen - before
            for result in path.push(samples_uv[start : start + path.samples_needed]):
                yield start_s + (result.sample - before - 1) / path.rate_hz, result
