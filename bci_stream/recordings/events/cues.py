"""From markers to cues, one marker at a time and never looking ahead. Files and the live service share it."""

import math
from collections import Counter, deque
from collections.abc import Iterable, Mapping
from enum import Enum
from itertools import pairwise
from statistics import median
from typing import NamedTuple

from bci_stream.recordings.events.labels import ACTIVE, AMBIGUOUS, MOVEMENTS, REST, meaning, plain_label

GO, END, IGNORE = "go", "end", "ignore"  # a cue with no class; the end of a cue; never a cue
ABORTED = "aborted"  # the marker that calls off the open cue, and the label which that cue then has
_WHOLE_SHARE = 0.9
USUAL_TRIAL_S = 4.0
LONGEST_OPEN_TRIAL_S = 120.0
SAME_MOMENT_S = 0.25  # markers this close are one cue that came by two routes
SHORTEST_STATED_S = 0.25  # a shorter duration is the width of a trigger pulse, and not of a trial
_DOUBTFUL_BELOW_S = 1.0
_CLOSED_SHARE = 0.75  # if this share of cues is followed by a rest or an end, those markers set the length
_RESTS_TO_TRUST = 3  # where rest is a class like any other, one or two follow a cue by chance
_REMEMBERED_CUES = 200
_REPEATED, _CLASHING = "repeating a cue at the same moment", "at the moment of a cue of another class"


class Length(Enum):
    """What set a cue's length."""

    GIVEN = "as --trial-seconds or the profile's trial_s says"
    STATED = "the duration that the file states"
    BRIEF = "the duration that the file states, which may be only that of a pulse or a picture"
    WHOLE = "the whole file"
    CLOSED = "up to the next rest, end or cue"
    USUAL = "the default for a cue with no duration"
    PULSE = "the default, as the stated duration is only a trigger pulse's"
    UNCLOSED = "like the others, as no rest or end follows"
    CUT = "cut short by the next cue or an end marker"
    BROKEN = "cut short by a break or the edge of the recording"
    ABORTED = "up to a marker that called it off"


class Cue(NamedTuple):
    onset_s: float
    duration_s: float
    label: str  # a class, of the task or not, or GO or ABORTED
    length: Length

    @property
    def stop_s(self) -> float:
        return self.onset_s + self.duration_s


class _CueStyle(NamedTuple):
    closes: bool  # whether a sender follows most of its cues with a rest or an end
    usual_s: float  # how long those closed cues last


class CueTracker:
    """Give it each marker with `push`, and the signal's time with `advance`. Both return the cues that ended.

    A cue lasts `trial_s`, or else its stated duration, or else 4 s, and never past the next cue or `end`.
    Where most cues are closed by a `rest` or an `end`, one with no duration holds until that marker.
    """

    def __init__(
        self,
        classes: Iterable[str],
        labels: Mapping[str, str],
        trial_s: float | None = None,
        *,
        stated_first: bool = False,
    ):
        """With `stated_first`, a stated duration counts for more than `trial_s`."""
        self._stated_first = stated_first
        self.open: Cue | None = None  # the cue that is running, with the longest that it may last
        self.dropped: Counter[str] = Counter()  # cues that gave no trial, by reason
        self._labels, self._trial_s = labels, trial_s
        self._known = {
            *map(plain_label, classes),
            *labels.values(),
            *MOVEMENTS,
            REST,
            ACTIVE,
            GO,
            END,
            ABORTED,
        }
        self._recent: deque[tuple[float, str]] = deque(maxlen=_REMEMBERED_CUES)  # onsets and labels
        self._heard = -math.inf, END  # the latest marker that was a cue or an end
        self._foreseen: _CueStyle | None = None

    def cue_of(self, marker: str) -> str | None:
        """A class, GO, END, ABORTED or AMBIGUOUS; None for a marker that is no cue."""
        label = meaning(marker, self._labels)
        return label if label != IGNORE and (label in self._known or label == AMBIGUOUS) else None

    def foresee(self, markers: Iterable[tuple[float, str]]) -> None:
        """A file shows beforehand whether its cues are closed. Live, that is learned from the first few."""
        rehearsal = CueTracker(self._known, self._labels, USUAL_TRIAL_S)
        rehearsal._recent = deque()
        for onset_s, marker in markers:
            rehearsal.push(onset_s, marker)
        self._foreseen = _style_of(rehearsal._recent, least_rests=0)

    def push(self, onset_s: float, marker: str, duration_s: float = 0.0) -> list[Cue]:
        label = self.cue_of(marker)
        if label is None:
            return []
        if label == ABORTED:
            return self.abort(onset_s)
        if label == AMBIGUOUS:
            self.dropped["matching --labels of two classes"] += 1
            return []
        (last_s, last), self._heard = self._heard, (onset_s, label)
        if self.open and abs(onset_s - self.open.onset_s) < SAME_MOMENT_S:
            self._merge(self.open, label, duration_s)
            return []
        if label == last != END and abs(onset_s - last_s) < SAME_MOMENT_S:  # as when sent with every frame
            self.dropped[_REPEATED] += 1
            return []
        if label == GO and self._is_within_trial(onset_s):  # "left", and then "go" to start moving
            self.dropped["go within another cue"] += 1
            return []
        if not (label == END and self._recent and self._recent[-1][1] == END):
            self._recent.append((onset_s, label))
        ended = self._close(onset_s, by=label)
        self.open = None if label == END else self._begin(onset_s, label, duration_s)
        return ended

    def advance(self, now_s: float) -> list[Cue]:
        """With infinity, this ends the last cue of a file."""
        return self._close(now_s, by=None) if self.open and now_s >= self.open.stop_s else []

    def abort(self, time_s: float) -> list[Cue]:
        """Calls off the open cue, if any."""
        cue, self.open = self.open, None
        if cue is None:
            return []
        self._heard, self._recent[-1] = (time_s, END), (cue.onset_s, ABORTED)
        return [Cue(cue.onset_s, max(0.0, time_s - cue.onset_s), ABORTED, Length.ABORTED)]

    def _is_within_trial(self, time_s: float) -> bool:
        cue = self.open
        if cue is None or cue.label in (REST, GO):
            return False
        length_s = self._style().usual_s if cue.length is Length.CLOSED else cue.duration_s
        return time_s < cue.onset_s + length_s - SAME_MOMENT_S

    def _begin(self, onset_s: float, label: str, stated_s: float) -> Cue:
        if self._trial_s and not (self._stated_first and stated_s):
            return Cue(onset_s, self._trial_s, label, Length.GIVEN)
        if stated_s >= SHORTEST_STATED_S:
            length = Length.STATED if stated_s >= _DOUBTFUL_BELOW_S else Length.BRIEF
            return Cue(onset_s, stated_s, label, length)
        if self._style().closes:
            return Cue(onset_s, LONGEST_OPEN_TRIAL_S, label, Length.CLOSED)
        return Cue(onset_s, USUAL_TRIAL_S, label, Length.PULSE if stated_s > 0.02 else Length.USUAL)

    def _merge(self, cue: Cue, label: str, stated_s: float) -> None:
        """A second marker at the moment of the open cue. A rest or an end there belongs to the cue before."""
        if label == END:
            return
        if label == cue.label:
            self.dropped[_REPEATED] += 1
        elif label in (REST, GO) or cue.label in (REST, GO):
            self.dropped["rest or go at the moment of another cue"] += 1
            if label == GO or (label == REST and cue.label != GO):
                return
            cue = self._begin(cue.onset_s, label, stated_s)
        else:  # something was cued, but which of the two is unknown
            self.dropped[_CLASHING] += 1
            cue = cue._replace(label=AMBIGUOUS)
        if cue.length is not Length.STATED and stated_s >= SHORTEST_STATED_S:
            cue = self._begin(cue.onset_s, cue.label, stated_s)
        self.open, self._recent[-1] = cue, (cue.onset_s, cue.label)

    def _close(self, now_s: float, by: str | None) -> list[Cue]:
        cue, self.open = self.open, None
        if cue is None:
            return []
        room_s = now_s - cue.onset_s
        if cue.label == AMBIGUOUS or room_s <= 0:
            self.dropped[_CLASHING if room_s > 0 else "out of time order"] += 1
            return []
        if cue.length is not Length.CLOSED:
            if is_cut_short(room_s, cue.duration_s):
                cue = cue._replace(length=Length.CUT)
        elif cue.label != REST and (by not in (REST, END) or room_s > cue.duration_s):
            cue = cue._replace(duration_s=self._style().usual_s, length=Length.UNCLOSED)
        return [cue._replace(duration_s=min(cue.duration_s, room_s))]

    def _style(self) -> _CueStyle:
        return self._foreseen or _style_of(self._recent, _RESTS_TO_TRUST)


def is_cut_short(lasted_s: float, planned_s: float) -> bool:
    return lasted_s < _WHOLE_SHARE * planned_s


def _style_of(cues: Iterable[tuple[float, str]], least_rests: int) -> _CueStyle:
    """From onsets and labels. A rest that follows a rest shows that rest is a class, and closes nothing."""
    lengths_s, unclosed, ends = [], 0, 0
    for (onset_s, label), (next_s, following) in pairwise(cues):
        if label in (END, ABORTED) or (label == REST and following not in (REST, END)):
            continue
        if following == END or (following == REST and label != REST):
            lengths_s.append(min(next_s - onset_s, LONGEST_OPEN_TRIAL_S))
            ends += following == END
        else:
            unclosed += 1
    mostly = len(lengths_s) >= _CLOSED_SHARE * (len(lengths_s) + unclosed)
    return _CueStyle(
        mostly and (ends > 0 or len(lengths_s) >= least_rests), median(lengths_s or [USUAL_TRIAL_S])
    )


def holds_cues(markers: Iterable[str], labels: Mapping[str, str]) -> bool:
    """Whether any of these markers stands for a class. A rest, go or end alone does not count."""
    classes = {*labels.values(), *MOVEMENTS} - {GO, END, IGNORE}
    return any(meaning(marker, labels) in classes for marker in markers)
