"""Judges each electrode's contact with the scalp, by comparing it with the other electrodes.

The tests follow PREP and clean_rawdata: EEG is shared between neighbours and weakens with frequency, while an
amplifier's noise is neither. Each rests on a ratio, so that no gain makes a fault.
"""

import math
from collections import deque
from statistics import median
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bci_stream.arrays import Bools, Floats
from bci_stream.dsp.filters import usable
from bci_stream.dsp.spectrum import LEAST_POWER_UV2, Spectrum
from bci_stream.model.tuning import ContactTuning

MEANS_A_SECOND = 10  # the mean of a tenth of a second holds neither 50 nor 60 Hz


class Contacts(NamedTuple):
    """Each field but the last is (channels,)."""

    silent: Bools  # only the amplifier's hiss
    loose: Bools  # swings widely, or carries noise in place of EEG
    shorted: Bools  # carries the same signal as another electrode
    is_cap_off: bool


class _Second(NamedTuple):
    covariance: Floats  # (channels, channels) in the shared band
    slow_covariance: Floats  # likewise, below the band of muscle
    densities: Floats  # (bands, channels)
    levels_uv: Floats  # (MEANS_A_SECOND, channels)


class ContactMeter:
    def __init__(self, channels: int, tuning: ContactTuning) -> None:
        self.tuning = tuning
        self._seconds: deque[_Second] = deque(maxlen=tuning.span_s)
        self._eeg_s = 0  # how long the cap has shown EEG
        self._sharings: deque[float] = deque(maxlen=tuning.sharing_s)  # of the median channel, in that EEG
        self._began_as_generator: bool | None = None
        self._since_swing_s: Floats = np.full(channels, np.inf)
        self._none: Bools = np.zeros(channels, bool)
        self.latest = Contacts(self._none, self._none, self._none, False)

    def restart(self) -> None:
        """After a gap, across which the level may jump."""
        self._seconds.clear()

    def measure(self, second_uv: Floats, spectrum: Spectrum, working: Bools) -> Contacts:
        """Takes the next second, (samples, channels). Only the `working` channels are judged and compared."""
        self._seconds.append(self._summary(second_uv, spectrum))
        if len(self._seconds) < self.tuning.least_span_s:
            return self.latest
        if not working.any():
            self.latest = Contacts(self._none, self._none, self._none, False)
            return self.latest
        covariance = np.mean([each.covariance for each in self._seconds], axis=0) * np.outer(working, working)
        densities = np.mean([each.densities for each in self._seconds], axis=0)
        sharing = _best_correlations(covariance)

        is_humming = self._is_humming(spectrum, working)
        is_noise = self._is_noise(densities[:, working], sharing[working], is_humming)
        is_off = is_noise and (is_humming or not self._is_generator(densities[:, working]))
        if not is_noise:
            self._sharings.append(float(np.median(sharing[working])))
            # A generator may add slow waves to its noise, but not a signal that all channels share.
            may_be_eeg = not self._began_as_generator or self._sharings[-1] > self.tuning.sharing_correlation
            self._eeg_s += may_be_eeg and _colour(densities[:, working]) > self.tuning.white_log_power

        silent, noisy = (self._none,) * 2 if is_noise else self._without_eeg(densities, sharing, working)
        loose = (noisy | self._swinging(working)) & working
        shorted = self._shorted(covariance, working & ~silent & ~loose)
        self.latest = Contacts(silent & working, loose, shorted, is_off)
        return self.latest

    def _summary(self, second_uv: Floats, spectrum: Spectrum) -> _Second:
        low, high = self.tuning.shared_band_hz
        # Weighted against the 1/f of EEG, or a blink would outweigh all the other frequencies.
        weights = np.sqrt(np.arange(low, high) / ((low + high) / 2))
        bins = spectrum.amplitudes_uv[low:high]
        shared = _covariance(bins * weights[: len(bins), None])
        slow = _covariance(spectrum.amplitudes_uv[slice(*self.tuning.slow_band_hz)])
        densities = np.array([spectrum.density(band) for band in self.tuning.colour_bands_hz])
        each = len(second_uv) // MEANS_A_SECOND
        newest_uv = np.where(usable(second_uv), second_uv, 0)[-each * MEANS_A_SECOND :]
        return _Second(shared, slow, densities, newest_uv.reshape(MEANS_A_SECOND, each, -1).mean(axis=1))

    def _is_humming(self, spectrum: Spectrum, working: Bools) -> bool:
        hum = np.maximum(*(spectrum.density((hz - 2, hz + 3)) for hz in (50, 60)))
        ratios = hum / spectrum.density(self.tuning.shared_band_hz)
        return bool(np.median(ratios[working]) > self.tuning.hum_power_ratio)

    def _is_noise(self, densities: Floats, sharing: Floats, is_humming: bool) -> bool:
        """One sign is seldom enough: muscle gives a white spectrum, and distant leads share little."""
        tuning, was_off = self.tuning, self.latest.is_cap_off
        usual = median(self._sharings) if len(self._sharings) > tuning.span_s else 0.0
        should_share = len(sharing) >= tuning.sharing_count and usual > tuning.sharing_correlation
        margin = tuning.release_ratio if was_off or should_share else 1
        by_luck = _by_luck(len(sharing), tuning.correlation_sd)
        is_unshared = len(sharing) > 2 and np.median(sharing) < by_luck * margin
        if is_unshared and (is_humming or should_share or was_off):
            return True
        colour = _colour(densities)
        if was_off:
            return colour < tuning.white_log_power
        is_one_noise = np.median(sharing) > tuning.one_noise_correlation  # that of the reference lead
        return bool(colour < tuning.white_cap_log_power and (is_unshared or is_one_noise or is_humming))

    def _is_generator(self, densities: Floats) -> bool:
        """Whether the stream began as noise of EEG's size, with which people try out their wiring."""
        low, high = self.tuning.generator_uv_per_root_hz
        if self._began_as_generator is None:
            self._began_as_generator = bool(low < np.sqrt(np.median(densities)) < high)
        return self._began_as_generator and self._eeg_s <= self.tuning.span_s

    def _without_eeg(self, densities: Floats, sharing: Floats, working: Bools) -> tuple[Bools, Bools]:
        """The channels that carry only weak noise, and those that carry only strong noise."""
        tuning, newest = self.tuning, self._seconds[-1]
        release = np.where(self.latest.silent | self.latest.loose, tuning.release_ratio, 1)
        is_white = np.ptp(np.log(densities), axis=0) < tuning.white_log_power * release
        is_noise = is_white & (
            sharing < (_by_luck(len(sharing), tuning.correlation_sd) + tuning.correlation_sd / 2) * release
        )
        # A tense muscle hides the rhythms too, but the slow waves still show under it.
        slow = np.mean([each.slow_covariance for each in self._seconds], axis=0)
        is_noise &= _best_correlations(slow) < (_by_luck(len(slow), tuning.slow_correlation_sd)) * release
        # The newest second alone, so that a dead lead is caught before it has read as imagery for long.
        amplitudes = np.sqrt(newest.densities[:2].mean(axis=0))
        shares = amplitudes / np.median(amplitudes[working])
        is_faint = shares < tuning.faint_share * release
        is_faint &= _best_correlations(newest.covariance) < tuning.faint_correlation * release
        silent = is_faint | (is_noise & (shares < tuning.silent_share))
        silent &= amplitudes < tuning.hiss_uv_per_root_hz * release
        # Where the other electrodes share little too, such noise is more likely a muscle.
        others_share = np.median(sharing[working]) > tuning.usual_correlation
        return silent, is_noise & ~silent & others_share

    def _swinging(self, working: Bools) -> Bools:
        tuning = self.tuning
        swings_uv = np.ptp(np.vstack([each.levels_uv for each in self._seconds]), axis=0)
        usual_uv = np.sort(swings_uv[working])[(working.sum() - 1) // 2]
        limit_uv = max(tuning.loose_uv, tuning.loose_ratio * usual_uv)
        is_wide = swings_uv * np.where(self.latest.loose, tuning.release_ratio, 1) > limit_uv
        self._since_swing_s = np.where(is_wide, 0.0, self._since_swing_s + 1)
        return self._since_swing_s <= tuning.loose_held_s

    def _shorted(self, covariance: Floats, judged: Bools) -> Bools:
        """By the electrical distance: the amplitude of the difference between two electrodes."""
        tuning, shorted = self.tuning, self._none.copy()
        if judged.sum() < 3:
            return shorted
        covariance = covariance[np.ix_(judged, judged)]
        powers = covariance.diagonal()
        distances = np.sort(np.sqrt(np.maximum(powers[:, None] + powers - 2 * covariance, 0)), axis=1)
        nearest, usual = distances[:, 1], distances[:, (len(powers) + 1) // 2]
        limits = tuning.shorted_share * usual
        if len(judged) <= tuning.dense_count:
            limits = np.maximum(limits, np.minimum(tuning.shorted_sparse_share * usual, tuning.shorted_uv))
        release = np.where(self.latest.shorted[judged], tuning.shorted_release_ratio, 1)
        shorted[judged] = nearest < limits * release
        return shorted


def _colour(densities: Floats) -> float:
    """How far the median channel's bands differ, as a logarithm of power. White noise gives nearly 0."""
    return float(np.ptp(np.median(np.log(densities), axis=1)))


def _by_luck(channels: int, correlation_sd: float) -> float:
    """The correlation that a channel of noise seldom reaches with any of this many."""
    return correlation_sd * math.sqrt(2 * math.log(2 * channels))


def _covariance(bins: NDArray[np.complexfloating]) -> Floats:
    parts = np.vstack([bins.real, bins.imag])
    covariance: Floats = parts.T @ parts
    return covariance


def _best_correlations(covariance: Floats) -> Floats:
    """(channels,) each channel's largest correlation with another, of either sign."""
    amplitudes = np.sqrt(covariance.diagonal() + LEAST_POWER_UV2)
    correlations = np.abs(covariance) / amplitudes / amplitudes[:, None]
    np.fill_diagonal(correlations, 0)
    best: Floats = correlations.max(axis=1)
    return best
