import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bci_stream.lsl.replay import as_sent
from bci_stream.recordings.events.cues import CueTracker
from bci_stream.recordings.events.labels import AMBIGUOUS, meaning, parse_labels
from bci_stream.recordings.events.trials import find_cues
from bci_stream.recordings.options import ReadOptions
from bci_stream.recordings.recording import Event, Gap, Recording

CLASSES = ("left", "right")
CUES = [(6 + 8 * number, 0, CLASSES[number % 2]) for number in range(6)]


def recording(events, gaps=()):
    return Recording(np.zeros((6000, 1)), 100, ("C3",), tuple(Event(*each) for each in sorted(events)), gaps)


def found(events, gaps=(), **options):
    return find_cues(recording(events, gaps), {}, CLASSES, **options)


def lengths_s(events, **options):
    return [round(cue.duration_s, 6) for cue in found(events, **options).cues if cue.label in CLASSES]


def closers(label, after_s=5):
    return [(onset_s + after_s, 0, label) for onset_s, _, _ in CUES]


@pytest.mark.parametrize("stray", [(0, 3, "rest"), (0, 0, "rest"), (59, 0, "end"), (28, 0, "rest")])
def test_one_stray_marker_leaves_the_trials_as_they_were(stray):
    assert lengths_s([*CUES, stray]) == [4] * 6


@pytest.mark.parametrize("closer", ["rest", "end"])
def test_cues_that_are_closed_hold_until_then_even_if_one_marker_is_lost(closer):
    assert lengths_s([*CUES, *closers(closer)]) == [5] * 6
    assert lengths_s([*CUES, *closers(closer)[1:]]) == [5] * 6


def test_rest_as_a_class_among_others_closes_nothing():
    labels = ["right", "rest", "rest", "right", "right", "rest"]
    assert {cue.duration_s for cue in found([(9 * n, 0, x) for n, x in enumerate(labels)]).cues} == {4}


@pytest.mark.parametrize(
    ("stated_s", "trial_s", "length_s", "says"),
    [
        (0.2, None, 4, "trigger pulse"),
        (0.5, None, 0.5, "may be only that of a pulse"),
        (1.25, None, 1.25, "the file states"),
        (4000, None, 8, "cut short by the next cue"),
        (1.25, 3, 3, "--trial-seconds or the profile"),
    ],
)
def test_the_account_says_what_set_the_length(stated_s, trial_s, length_s, says):
    events = [(onset_s, stated_s, label) for onset_s, _, label in CUES]
    assert lengths_s(events, trial_s=trial_s)[:5] == [length_s] * 5
    text = found(events, trial_s=trial_s).describe(CLASSES)
    assert f"A trial lasts {length_s} s" in text and says in text


def test_a_go_signal_within_a_trial_does_not_end_it():
    assert lengths_s([*CUES, *closers("go", 1)]) == [4] * 6
    assert lengths_s([*CUES, *closers("go", 1), *closers("end", 6)]) == [6] * 6
    assert [cue.label for cue in found([(1, 0, "left"), (5, 0, "go")]).cues] == ["left", "go"]


def test_a_cue_by_two_routes_is_one_trial_with_the_stated_length():
    account = found([*CUES, *((onset_s + 0.02, 3, label) for onset_s, _, label in CUES)])
    assert [cue[:3] for cue in account.cues] == [(onset_s, 3, label) for onset_s, _, label in CUES]
    assert "Found 12 cues" in account.describe() and "Dropped 6 (6 repeating" in account.describe()


def test_two_classes_at_one_moment_are_neither_but_go_takes_the_class_beside_it():
    assert lengths_s([*CUES, (6.01, 0, "right")]) == [4] * 5
    assert [cue.label for cue in found([(1, 0, "go"), (1.01, 0, "left"), (9, 0, "go")]).cues] == [
        "left",
        "go",
    ]


@pytest.mark.parametrize(
    ("move", "says"),
    [
        (lambda s: (s - 6) * 1000, "look like milliseconds"),
        (lambda s: s * 100, "look like samples"),
        (lambda s: s + 1.7e9, "another clock"),
        (lambda s: s - 500, "another clock"),
    ],
)
def test_cues_outside_the_signal_are_named_and_none_is_used(move, says):
    account = found([(move(onset_s), 0, label) for onset_s, _, label in CUES])
    assert not account.cues and says in account.problems[0]


def test_a_cue_outlasts_lost_samples_but_not_a_pause_and_none_lies_in_a_gap():
    account = found(CUES, gaps=(Gap(700, 7.5), Gap(1450, 15), Gap(2050, 27)))
    assert [cue[:2] for cue in account.cues[:3]] == [(6, 4), (14, 1), (30, 4)]
    assert account.dropped == {"in a gap": 1}


MARKERS = st.lists(
    st.tuples(
        st.integers(-50, 700).map(lambda tenths: tenths / 10),
        st.sampled_from([0, 0.1, 2, 30]),
        st.sampled_from(["left", "right", "rest", "go", "end", "beep"]),
    ),
    max_size=60,
    unique=True,
)


@given(MARKERS)
def test_every_cue_is_accounted_for_and_none_overlap(events):
    account = found(events, gaps=(Gap(2000, 25),))
    cues = sum(label not in ("end", "beep") for _, _, label in events)
    assert account.found.total() == cues == len(account.cues) + account.dropped.total()
    assert all(a.stop_s <= b.onset_s + 1e-9 for a, b in zip(account.cues, account.cues[1:], strict=False))


def live(events, **options):
    """Each cue, with the time at which it was given."""
    tracker, waiting, ended = CueTracker(CLASSES, {}, **options), sorted(events), []
    for now_s in [*(np.arange(0, 600) / 10), math.inf]:
        while waiting and waiting[0][0] <= now_s:
            onset_s, _, label = waiting.pop(0)
            ended += [(now_s, cue) for cue in tracker.push(onset_s, label)]
        ended += [(now_s, cue) for cue in tracker.advance(now_s)]
    return ended


def test_live_gives_each_cue_as_it_ends_and_agrees_with_a_file():
    assert live(CUES) == [(cue.stop_s, cue) for cue in found(CUES).cues]
    assert [cue.duration_s for _, cue in live(CUES, trial_s=2.5)] == [2.5] * 6


def test_live_learns_from_the_first_end_that_cues_are_closed():
    assert [cue.duration_s for _, cue in live([*CUES, *closers("end", 6)])] == [4, 6, 6, 6, 6, 6]


@pytest.mark.parametrize(
    ("marker", "labels", "expected"),
    [
        ('{"trial": 3, "label": "left"}', "*left*=left,*right*=right", "left"),
        ('{"label": "left", "last": "right"}', "*left*=left,*right*=right", AMBIGUOUS),
        ("cue_left_7", "*=rest,cue_left_*=left", "left"),
        ("class=2 [a]", "*class=2*=right", "right"),
        ("[1] x", "[1]*=left", "left"),
        ("T12", "T?=left", "t12"),
        ("Comment/Left", "", "left"),
        ("Stimulus/S  1", "1=left", "left"),
        ("Response/R  1", "1=left", "response/r 1"),
        ("Response/left", "", "response/left"),
    ],
)
def test_what_a_marker_means(marker, labels, expected):
    assert meaning(marker, parse_labels(labels)) == expected


def test_a_replay_closes_cues_of_a_given_length_and_lets_a_pause_take_time():
    sent = as_sent(
        recording([(1, 0, "7"), (20, 0, "7")], (Gap(1000, 10),)),
        ReadOptions.parse(labels="7=left", trial_s=5),
    )
    assert sent.events == ((1, 0, "left"), (6, 0, "end"), (21, 0, "left"), (26, 0, "end"))
    assert sent.gaps == ((1000, 11),)
