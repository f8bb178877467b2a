"""The one causal path from raw samples to windows, for training, evaluation and live use alike.

Feeds a recording through the live path.

The causal stages that treat each channel alone: offset removal, filters, resampling and smoothing.
"""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple, Protocol, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from bci_stream.arrays import Bools, Floats
from bci_stream.decoding.electrodes import Electrodes, bridgeable_absences
from bci_stream.decoding.spatial import ARTEFACT_POWER, LazyWindow, Spatial
from bci_stream.devices.channels import match_channels
from bci_stream.dsp.alignment import Aligner
from bci_stream.dsp.filters import FilterBank, OffsetRemover, Resampler, Smoother, band_pass, notch
from bci_stream.errors import InputError
from bci_stream.model.info import Preprocessing

USABLE_SHARE = 0.45  # of a rate: the highest frequency that it carries well
ESSENTIAL_HZ = 40.0  # a band may be cut short above this, to suit a slow headset
MAX_RATE_HZ = 50_000.0


class Stages:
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
        while (start := path.samples_seen - before) < len(samples_uv):
            for result in path.push(samples_uv[start : start + path.samples_needed]):
                yield start_s + (result.sample - before - 1) / path.rate_hz, result


CHECKS_PER_S = 5  # electrodes are checked this often; alignment learns once a second
HOPELESS_POWER = 200.0  # a window this much stronger or weaker than usual is not decoded
MAX_HOP_S = 60.0


class Window(NamedTuple):
    sample: int  # source samples so far, up to and including the window's last
    mixture: LazyWindow | None  # None where it cannot be decoded
    good: bool
    # `values` through the filters given to `keep_sources`. The next samples overwrite them.
    sources: Sequence[Floats] = ()

    @property
    def values(self) -> Floats | None:
        """(bands, samples, channels), with any history first."""
        return None if self.mixture is None else np.asarray(self.mixture)


class Windower:
    """Samples wait until a window or a check is due, so the sums are the same however they were chunked."""

    def __init__(
        self, preprocessing: Preprocessing, rate_hz: float, channels: Sequence[str], hop_s: float
    ) -> None:
        self._stages = Stages(preprocessing, rate_hz)
        if not 1 / rate_hz <= hop_s <= MAX_HOP_S:
            raise InputError(
                f"A hop of {hop_s:g} s is not possible at {rate_hz:g} Hz. "
                f"Give one from {1 / rate_hz:.3g} to {MAX_HOP_S:g} s."
            )
        absent = bridgeable_absences(preprocessing.channels, channels)
        picks = match_channels(preprocessing.channels, [*channels, *absent])
        self._absent, self._model_rate_hz = len(absent), preprocessing.rate_hz
        self._picks = slice(None) if picks == list(range(len(channels))) else np.array(picks)
        self._columns, self.rate_hz, self._hop_s = len(channels), rate_hz, hop_s
        self._waiting_uv = np.empty((int(rate_hz / CHECKS_PER_S) + 2, len(picks)))
        self.electrodes = Electrodes(preprocessing.channels, rate_hz, self._stages.samples_per_window)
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
        self._sound_from = self._stages.samples_per_window  # the end of the first window after any fault
        self._next_window = self._stages.samples_per_window
        self._next_check = _nearest(self.rate_hz / CHECKS_PER_S)
        self._faulty = np.zeros(self._waiting_uv.shape[1], bool)

    @property
    def warm(self) -> bool:
        return self._windows > 0

    @property
    def samples_needed(self) -> int:
        return self._next_window - self._now

    @property
    def bridged(self) -> tuple[str, ...]:
        return self.electrodes.dead if self.electrodes.decodable else ()

    @property
    def aligner(self) -> Aligner | None:
        return self._spatial.aligner

    def keep_sources(self, filters: Sequence[Floats]) -> None:
        """Put each sample through a model's leading filters, if it has any, as it comes."""
        self._spatial.keep_sources(filters)

    def push(self, samples_uv: ArrayLike) -> Iterator[Window]:
        """Take in (samples, source columns). Must be iterated to its end."""
        rest = self._picked(samples_uv)
        while len(rest):
            self.settle()
            count = min(len(rest), self._next_window - self._now, self._next_check - self._now)
            self._waiting_uv[self._waiting : self._waiting + count] = rest[:count]
            rest = rest[count:]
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
        """Do a check that is due. It only bears on later windows, so it can wait until this one is sent."""
        if self._now < self._next_check:
            return
        self._filter()
        whole_second = self._checks % CHECKS_PER_S == 0
        faulty = self.electrodes.check(self._now - self._last_check, self._now, noise=whole_second)
        # The block after a fault may still hold its end, and a step with it.
        if self.electrodes.dead:
            self._stages.clear_channels(faulty | self._faulty)
        self._faulty = faulty
        if self._ready() and whole_second and self._now > self._stages.samples_per_window:
            self._spatial.learn(1.0)
        self._checks += 1
        self._last_check, self._next_check = self._now, _nearest(self._checks * self.rate_hz / CHECKS_PER_S)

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
            self.electrodes.watch(
                samples_uv if missing is None else samples_uv.clip(-1e30, 1e30), missing, self._now
            )

    def _ready(self) -> bool:
        """Whether the electrodes allow decoding; brings the bridging up to date if so."""
        dead, decodable = self.electrodes.dead, self.electrodes.decodable
        changed = dead != self._spatial.bridged
        if not decodable or (changed and set(self._spatial.bridged) - set(dead)):
            self._sound_from = max(self._sound_from, self._now)
        if decodable and changed:
            self._spatial.bridge(dead)
        return decodable

    def _window(self) -> Window:
        if not self._ready():
            return Window(self.samples_seen, None, False)
        sound_history = int((self._now - self._sound_from) * self._model_rate_hz / self.rate_hz)
        mixture, sources, power = self._spatial.window(sound_history)
        if not 1 / HOPELESS_POWER < power < HOPELESS_POWER:
            return Window(self.samples_seen, None, False)
        return Window(self.samples_seen, mixture, 1 / ARTEFACT_POWER < power < ARTEFACT_POWER, sources)


def _nearest(samples: float) -> int:
    return int(samples + 0.5 + 1e-9)
