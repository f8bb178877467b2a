"""The audit of cued trials: whether muscle, movement or the eyes follow the cues, and may explain a score.

Each has a band that imagery leaves nearly alone. The audit compares the power there between the classes, in
the raw signal, so it needs no model. Calibration, online adaptation, `evaluate` and the history all use it.
"""

import math
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise, permutations
from typing import TYPE_CHECKING, Literal, NamedTuple, TypeAlias

import numpy as np

from bci_stream.arrays import Bools, Floats
from bci_stream.devices.channels import canonical
from bci_stream.devices.positions import at_the_back, at_the_front, over_the_hands
from bci_stream.dsp.spectrum import ALPHA_HZ, FAST_HZ, SLOW_HZ, Seconds, Spectrum
from bci_stream.files import listing
from bci_stream.recordings.events.cues import USUAL_TRIAL_S
from bci_stream.recordings.events.labels import REST
from bci_stream.recordings.events.trials import Trial
from bci_stream.recordings.recording import Recording

if TYPE_CHECKING:
    from bci_stream.recordings.datasets.runs import Run

Kind: TypeAlias = Literal["muscle", "movement", "eyes"]
KINDS: tuple[Kind, ...] = ("muscle", "movement", "eyes")
BANDS_HZ = SLOW_HZ, ALPHA_HZ, FAST_HZ
SLOW, ALPHA, FAST = range(len(BANDS_HZ))
PAUSES = "the pauses"  # stand in for rest where that is not cued
FEWEST_TRIALS = 3  # of each of the two classes that are compared
KEPT_TRIALS, KEPT_S = 120, 90  # in live use
PAUSE_S = 2.5  # before a cue, at most
SETTLING_S = 0.75  # after a cue's start or end, until the middle of a second counts for what follows


class Limit(NamedTuple):
    """A difference counts beyond this Cohen's d plus some standard errors, and this ratio of power."""

    d: float
    errors: float
    ratio: float


# People who imagine stay under a mean d of 0.8 in these bands, and under 1.5 at any one electrode.
WHOLE_CAP, ONE_SITE = Limit(0.55, 2.0, 1.4), Limit(1.2, 3.0, 2.0)
CLOSED_EYES = Limit(1.5, 2.0, 3.0)
FRONTAL_LOG_POWER = 0.4  # a slow wave that is this much stronger at the forehead comes from the eyes

_CAUSES = {
    (FAST, "muscle"): ("Muscle", "Relax the jaw, face and neck, and only imagine the movement."),
    (SLOW, "movement"): ("Movement", "Keep the head and the leads still, and only imagine the movement."),
    (SLOW, "eyes"): ("Eye movement or blinking", "Look at the middle of the screen, and blink as usual."),
    (ALPHA, "eyes"): ("Closing the eyes", "Keep the eyes open throughout."),
}


class Confound(NamedTuple):
    kind: Kind
    detail: str  # what was found, and what to do


class _Contrast(NamedTuple):
    """How much stronger each band is in one class than in another."""

    names: tuple[str, str]
    log_ratios: Floats  # (bands, channels)
    d: Floats  # (bands, channels)
    error: float  # of d

    def exceeds(self, limit: Limit, band: int, channels: Bools) -> bool:
        return bool(
            channels.any()
            and self.d[band, channels].mean() > limit.d + limit.errors * self.error
            and self.log_ratios[band, channels].mean() > math.log(limit.ratio)
        )


class Auditor:
    """Takes the signal as it comes, and each cue once it has ended."""

    def __init__(self, channels: Sequence[str], *, is_live: bool = True) -> None:
        """Only these electrodes are judged."""
        self._channels = list(channels)
        self._back, self._front, self._hands = (
            np.array(region(channels)) for region in (at_the_back, at_the_front, over_the_hands)
        )
        self._busy_until_s = -math.inf  # the end of the latest cue but rest
        self._powers: deque[tuple[float, Floats]] = deque(maxlen=KEPT_S if is_live else None)
        self._trials: deque[tuple[str, Floats]] = deque(maxlen=2 * KEPT_TRIALS if is_live else None)

    def connected(self, columns: Sequence[str], rate_hz: float) -> None:
        """Call before each stream."""
        places = {canonical(name).casefold(): place for place, name in enumerate(columns)}
        found = [places.get(canonical(name).casefold()) for name in self._channels]
        self._present = np.array([place is not None for place in found])
        self._columns = [place or 0 for place in found]
        self._seconds = Seconds(rate_hz)
        self._powers.clear()
        self._busy_until_s = -math.inf

    def gap(self) -> None:
        self._seconds.gap()

    def add(self, samples_uv: Floats, times_s: Floats) -> None:
        for end_s, second in self._seconds.add(samples_uv, times_s):
            spectrum = Spectrum.of_second(np.where(self._present, second[:, self._columns], 0))
            self._powers.append((end_s - 0.5, np.array([spectrum.density(band) for band in BANDS_HZ])))

    def add_recording(self, recording: Recording) -> None:
        self.connected(recording.channels, recording.rate_hz)
        for start_s, samples_uv in recording.pieces():
            self.gap()
            self.add(samples_uv, start_s + np.arange(len(samples_uv)) / recording.rate_hz)

    def add_trial(self, cue: Trial, asked: str | None) -> None:
        """Give every cue, in order. `asked` is the class that it stands for, if it is one of the task."""
        if asked is not None:
            pause_from_s = max(cue.onset_s - PAUSE_S, self._busy_until_s + SETTLING_S)
            self._keep(PAUSES, pause_from_s, cue.onset_s - 0.5)
            parts = max(1, int(cue.duration_s / USUAL_TRIAL_S))  # a long rest stands for several trials
            for start_s, stop_s in pairwise(np.linspace(cue.onset_s + 0.5, cue.stop_s - 0.25, parts + 1)):
                self._keep(asked, start_s, stop_s)
        if cue.label != REST:
            self._busy_until_s = cue.stop_s

    def confounds(self) -> list[Confound]:
        """At most one of each kind."""
        found: dict[Kind, Confound] = {}
        for contrast in self._contrasts():
            for band, kind in self._signs(contrast):
                found.setdefault(kind, Confound(kind, self._described(contrast, band, kind)))
        return [found[kind] for kind in KINDS if kind in found]

    def _keep(self, name: str, start_s: float, stop_s: float) -> None:
        powers = [each for middle_s, each in self._powers if start_s <= middle_s <= stop_s]
        if powers:
            self._trials.append((name, np.log(np.mean(powers, axis=0))))

    def _contrasts(self) -> Iterator[_Contrast]:
        rows: dict[str, list[Floats]] = {}
        for name, log_powers in self._trials:
            rows.setdefault(name, []).append(log_powers)
        groups = {name: np.array(each) for name, each in rows.items() if len(each) >= FEWEST_TRIALS}
        if REST in groups:
            groups.pop(PAUSES, None)
        pairs = sorted(permutations(groups.items(), 2), key=lambda pair: pair[1][0] == PAUSES)
        for (name, more), (other, less) in pairs:
            if name != PAUSES:
                log_ratios = more.mean(axis=0) - less.mean(axis=0)
                sd = np.sqrt((more.var(axis=0, ddof=1) + less.var(axis=0, ddof=1)) / 2) + 1e-6
                yield _Contrast(
                    (name, other),
                    log_ratios,
                    log_ratios / sd,
                    math.hypot(len(more) ** -0.5, len(less) ** -0.5),
                )

    def _signs(self, contrast: _Contrast) -> Iterator[tuple[int, Kind]]:
        ratios = contrast.log_ratios
        # The motor rhythms reach into the other bands a little, so those must differ by more than they do.
        if self._differs(contrast, FAST, beyond=ratios[ALPHA]):
            yield FAST, "muscle"
        # Most people blink in the pauses and at rest, which says nothing about the cues' score.
        if contrast.names[0] != REST and self._differs(contrast, SLOW, beyond=ratios[ALPHA] - 0.5):
            front, behind = ratios[SLOW, self._front], ratios[SLOW, ~self._front]
            is_frontal = len(front) and len(behind) and front.mean() > behind.mean() + FRONTAL_LOG_POWER
            yield SLOW, "eyes" if is_frontal else "movement"
        if contrast.exceeds(CLOSED_EYES, ALPHA, self._back):
            others = [ratios[FAST, self._back].mean(), *ratios[ALPHA, self._hands]]
            if ratios[ALPHA, self._back].mean() > max(others):
                yield ALPHA, "eyes"

    def _differs(self, contrast: _Contrast, band: int, beyond: Floats) -> bool:
        """Over the whole cap, or strongly at its most affected site."""
        everywhere = np.ones(len(self._channels), bool)
        site = np.arange(len(everywhere)) == contrast.log_ratios[band].argmax()
        return any(
            contrast.exceeds(limit, band, channels)
            and (contrast.log_ratios[band] - beyond)[channels].mean() > 0
            for limit, channels in ((WHOLE_CAP, everywhere), (ONE_SITE, site))
        )

    def _described(self, contrast: _Contrast, band: int, kind: Kind) -> str:
        cause, remedy = _CAUSES[band, kind]
        strongest = np.argsort(-contrast.log_ratios[band])[:3]
        strongest = strongest[contrast.log_ratios[band, strongest] >= contrast.log_ratios[band].max() / 2]
        ratio = math.exp(contrast.log_ratios[band, strongest].mean())
        (low_hz, high_hz), (name, other) = BANDS_HZ[band], contrast.names
        explained = "the commands" if other == PAUSES else "the score"
        times = f"{ratio:.1f}" if ratio < 10 else f"{ratio:,.0f}"
        sites = listing(self._channels[index] for index in strongest)
        return (
            f"{cause}, not imagery, may explain {explained}: at {sites}, the power at {low_hz}-{high_hz} Hz "
            f"is {times} times as high during {name} as during {other}. {remedy}"
        )


def audit_runs(runs: Iterable["Run"], channels: Sequence[str]) -> list[Confound]:
    """For the trials of one person's recordings."""
    auditor = Auditor(channels, is_live=False)
    for run in runs:
        auditor.add_recording(run.recording)
        asked = {trial.onset_s: trial.label for trial in run.trials}
        for cue in run.cues or run.trials:
            auditor.add_trial(cue, asked.get(cue.onset_s))
    return auditor.confounds()


def kinds_of(confounds: Iterable[Confound]) -> list[Kind]:
    found = {each.kind for each in confounds}
    return [kind for kind in KINDS if kind in found]
