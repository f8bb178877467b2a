"""The causal stages that treat each channel alone: offset removal, filters, resampling and smoothing."""

import numpy as np

from bci_stream.arrays import Bools, Floats
from bci_stream.decoding.info import Preprocessing
from bci_stream.dsp.design import band_pass, notch
from bci_stream.dsp.filter_bank import FilterBank
from bci_stream.dsp.offset import OffsetRemover
from bci_stream.dsp.resample import Resampler
from bci_stream.dsp.smoothing import Smoother
from bci_stream.errors import InputError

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
