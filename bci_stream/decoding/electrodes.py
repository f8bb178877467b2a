"""Signal quality: judges each electrode from its raw samples, and keeps track of which are dead."""

import logging
from collections.abc import Sequence

import numpy as np

from bci_stream.arrays import Bools, Floats, Ints
from bci_stream.decoding.contacts import ContactMeter
from bci_stream.devices.channels import canonical
from bci_stream.devices.positions import position
from bci_stream.dsp.filters import usable
from bci_stream.dsp.spectrum import Spectrum
from bci_stream.model.info import Preprocessing
from bci_stream.model.tuning import TUNING_SETS, QualityTuning, Tuning

log = logging.getLogger(__name__)

STATES = ("good", "muscle", "mains", "flat", "saturated", "missing", "loose", "shorted", "off")
GOOD, MUSCLE, MAINS, FLAT, SATURATED, MISSING, LOOSE, SHORTED, OFF = range(len(STATES))
EEG_IN_VOLTS = (1e-7, 1e-3)  # standard deviations of 0.1 to 1,000 µV


def find_faults(block_uv: Floats, tuning: QualityTuning) -> Ints:
    """(samples, channels) -> each channel's state: GOOD, FLAT, SATURATED or MISSING."""
    highest, lowest = block_uv.max(axis=0), block_uv.min(axis=0)
    present = usable(highest) & usable(lowest)
    range_uv = np.where(present, highest, 0) - np.where(present, lowest, 0)
    quiet_uv = min(tuning.quiet_uv, float(_upper_median(range_uv) / tuning.quiet_ratio))
    flat = range_uv < max(tuning.flat_uv, quiet_uv)
    at_rail = flat & (np.abs(highest) > tuning.rail_uv)
    extremes = ((block_uv == highest) | (block_uv == lowest)).sum(axis=0)  # any block has 2
    clipped = (extremes > 2 + tuning.clipped_share * len(block_uv)) & (range_uv > tuning.clipped_uv)

    states = np.where(flat, FLAT, GOOD)
    states[at_rail | clipped] = SATURATED
    states[~present] = MISSING
    return states


def looks_like_volts(recent: Floats) -> bool:
    """Whether (samples, channels) vary as EEG would if its unit were volts, with offsets under one volt."""
    recent = np.where(usable(recent), recent, 0)
    lowest, highest = EEG_IN_VOLTS
    return bool(lowest < np.median(recent.std(axis=0)) < highest and np.abs(recent).max() < 1)


class NoiseMeter:
    """Finds channels with strong mains hum or muscle activity, and channels that such noise swamps."""

    def __init__(self, samples: int, rate_hz: float, channels: int, tuning: QualityTuning) -> None:
        self._tuning = tuning
        hz = np.fft.rfftfreq(samples, 1 / rate_hz)
        mains = np.minimum(np.abs(hz - 50), np.abs(hz - 60)) <= tuning.mains_half_width_hz
        muscle, eeg = ((hz >= low) & (hz < high) for low, high in (tuning.muscle_band_hz, tuning.eeg_band_hz))
        self._bands = np.array([mains, muscle & ~mains, eeg], np.float32)
        taper = np.hanning(samples)
        taper *= np.sqrt(2 / samples / (taper @ taper))  # so that a band's sum is its mean square
        self._taper = taper[:, None].astype(np.float32)
        self._states: Ints = np.full(channels, GOOD)

    def measure(self, recent_uv: Floats) -> tuple[Ints, Bools]:
        """(samples, channels) -> each channel's state, GOOD, MAINS or MUSCLE, and whether it is swamped."""
        tuning = self._tuning
        recent_uv = np.where(usable(recent_uv), recent_uv, 0)
        spectrum = np.fft.rfft((recent_uv - recent_uv.mean(axis=0)) * self._taper, axis=0)
        mains, muscle, eeg = np.sqrt(self._bands @ np.abs(spectrum) ** 2)

        def exceeds(level_uv: Floats, limits_uv: Floats, state: int) -> Bools:
            release = np.where(self._states == state, tuning.noise_release_share, 1)
            over: Bools = level_uv > release * limits_uv
            return over

        shared_uv = min(tuning.shared_mains_uv, float(tuning.shared_mains_ratio * _upper_median(mains)))
        humming = exceeds(mains, np.maximum(max(tuning.mains_uv, shared_uv), eeg), MAINS)
        humming &= mains > tuning.mains_over_muscle_ratio * muscle
        tense = exceeds(muscle, np.maximum(tuning.muscle_uv, tuning.muscle_over_eeg_ratio * eeg), MUSCLE)
        total = np.sqrt(mains**2 + muscle**2 + eeg**2)
        swamped = total > max(tuning.swamped_uv, float(tuning.swamped_ratio * _upper_median(total)))
        self._states = np.where(tense | swamped, MUSCLE, GOOD)
        self._states[humming] = MAINS
        return self._states, swamped


class Electrodes:
    """A faulty channel counts as dead until its fault has left the window. Times are sample counts."""

    def __init__(self, preprocessing: Preprocessing, rate_hz: float, window_samples: int) -> None:
        self._channels = channels = preprocessing.channels
        self._rate_hz, self._window_samples = rate_hz, window_samples
        self._second = round(rate_hz)
        self._recent_uv: Floats = np.zeros((self._second, len(channels)), np.float32)
        self._contacts = ContactMeter(len(channels), preprocessing.tuning.contacts)
        self.retune(preprocessing.tuning)
        self._faults: Ints = np.full(len(channels), GOOD)
        self._marks: Ints = np.full(len(channels), GOOD)  # of the channels that are still in use
        self._dead_until = np.zeros(len(channels), int)
        self.quality = dict.fromkeys(channels, STATES[GOOD])
        self.dead: tuple[str, ...] = ()
        self.decodable = True
        self.spectrum: Spectrum | None = None  # of the last whole second
        self._warned_of_volts = False

    def retune(self, tuning: Tuning) -> None:
        self._tuning, self._contacts.tuning = tuning.quality, tuning.contacts
        self._meter = NoiseMeter(self._second, self._rate_hz, len(self._channels), tuning.quality)
        self._most_dead = _most_dead(len(self._channels), tuning.quality)

    @property
    def shorted(self) -> list[str]:
        return [name for name, state in self.quality.items() if state == STATES[SHORTED]]

    def write(self, samples_uv: Floats, missing: Bools | None, now: int) -> None:
        """Take in (samples, channels). Channels with `missing` samples are dead at once."""
        self._recent_uv = np.concatenate((self._recent_uv, samples_uv), dtype=np.float32)[-self._second :]
        if missing is not None:
            self._faults[missing] = MISSING
            self._dead_until[missing] = now + self._window_samples
            self._update(now)

    def check(self, samples: int, now: int, *, noise: bool) -> Bools:
        """Judge the newest `samples`, and with `noise` the last second too. Returns the faulty channels."""
        faults = find_faults(self._recent_uv[-samples:], self._tuning)
        faulty: Bools = faults != GOOD
        if noise:
            dead = self._judge_second(faulty, now)
            self._faults[dead] = self._marks[dead]
            self._dead_until[dead] = now + max(self._window_samples, self._second + samples)
        if noise or self.dead or faulty.any():
            self._faults[faulty] = faults[faulty]
            self._dead_until[faulty] = now + self._window_samples
            self._update(now)
        if noise and not self.decodable:
            self._warn_once_if_volts()
        return faulty

    def restart(self) -> None:
        self._dead_until[:] = 0
        self._contacts.restart()
        self._update(0)

    def _judge_second(self, faulty: Bools, now: int) -> Bools:
        """Marks noise and bad contacts. Returns the channels that these make dead."""
        self.spectrum = Spectrum.of_second(self._recent_uv)
        noise, swamped = self._meter.measure(self._recent_uv)
        contacts = self._contacts.measure(self._recent_uv, self.spectrum, ~faulty)
        if contacts.is_cap_off:
            self._marks = np.full(len(faulty), OFF)
            return ~faulty
        causes = [contacts.silent, swamped, contacts.loose, contacts.shorted]
        self._marks = np.select(causes, [FLAT, noise, LOOSE, SHORTED], noise)

        # Channels that are too many to interpolate stay in use: alignment may tame them.
        dead: Bools = swamped & ((swamped | faulty).sum() <= self._most_dead)
        if self._contacts.tuning.interpolates:
            dead |= contacts.silent
            bad = swamped | contacts.silent
            for channels in (contacts.loose, contacts.shorted):
                bad |= channels
                if (bad | faulty | (self._dead_until > now)).sum() <= self._most_dead:
                    dead |= channels
        return dead

    def _update(self, now: int) -> None:
        is_dead = self._dead_until > now
        states = np.where(is_dead, self._faults, self._marks).tolist()
        self.quality = {name: STATES[state] for name, state in zip(self._channels, states, strict=True)}
        self.dead = tuple(self._channels[index] for index in np.flatnonzero(is_dead))
        self.decodable = len(self.dead) <= self._most_dead

    def _warn_once_if_volts(self) -> None:
        if not self._warned_of_volts and looks_like_volts(self._recent_uv):
            self._warned_of_volts = True
            log.warning(
                "The samples seem to be in volts, so the channels read as flat and no label is given. "
                'Multiply them by 1e6; from MNE, use raw.get_data(units="uV").T.'
            )


def interpolable_absences(
    wanted: Sequence[str], found: Sequence[str], tuning: QualityTuning = TUNING_SETS[1].quality
) -> tuple[str, ...]:
    """The wanted electrodes that a cap lacks, if they are few enough to be interpolated; otherwise none."""
    offered = {canonical(name).casefold() for name in found}
    absent = tuple(name for name in wanted if canonical(name).casefold() not in offered)
    few = len(absent) <= min(tuning.absent_allowed_count, _most_dead(len(wanted), tuning))
    return absent if few and all(map(position, absent)) else ()


def _most_dead(channels: int, tuning: QualityTuning) -> int:
    """How many of this many electrodes may be interpolated."""
    allowed = max(tuning.dead_allowed_count, int(channels * tuning.dead_allowed_share))
    return min(allowed, int(channels * tuning.dead_limit_share))


def _upper_median(values: Floats) -> np.floating:
    median: np.floating = np.sort(values)[len(values) // 2]
    return median
