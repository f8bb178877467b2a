from pathlib import Path

import pytest

from bci_stream.cli.per_stream import MAX_HEADSETS, PerStreamArguments
from bci_stream.errors import InputError

PAIR = PerStreamArguments(["A", "B"])


def test_a_flag_is_for_all_or_for_each():
    assert PAIR.each("--task", None) == [None, None]
    assert PAIR.each("--task", ["x"]) == ["x", "x"]
    assert PAIR.each("--task", ["-", "y"]) == [None, "y"]
    assert PerStreamArguments(None).each("--task", ["x", "y"]) == ["y"]


def test_a_lone_headset_keeps_its_names_and_several_get_their_own():
    lone = PerStreamArguments(["A"])
    assert (lone.recordings([Path("a.xdf")]), lone.lsl_names(None, "bci")) == ([Path("a.xdf")], ["bci"])
    assert PAIR.recordings([Path("d/a.xdf")]) == [Path("d/a-A.xdf"), Path("d/a-B.xdf")]
    assert PAIR.recordings([Path("-"), Path("b.xdf")]) == [None, Path("b.xdf")]
    assert PAIR.lsl_names(None, "bci") == ["bci-A", "bci-B"]
    assert PAIR.lsl_names(["lab"], "bci") == ["lab-A", "lab-B"]
    assert PAIR.lsl_names(["one", "-"], "bci") == ["one", "bci-B"]


@pytest.mark.parametrize("ids", [["../a", "..\\a", "C:a"], ["a", "A"], ["x" * 300, "x" * 301]])
def test_any_ids_give_different_files_in_the_folder_that_was_named(ids):
    paths = PerStreamArguments(ids).recordings([Path("d/a.xdf")])
    assert len({path.name.casefold() for path in paths}) == len(ids)
    assert all(path.parent == Path("d") and len(path.name) < 100 for path in paths)
    assert not any(set(path.name) & set(":\\") for path in paths)


@pytest.mark.parametrize(
    ("attempt", "words"),
    [
        (lambda: PerStreamArguments(["A", "B", "A"]), "--stream names 'A' twice"),
        (lambda: PerStreamArguments(["A", " "]), "is empty"),
        (
            lambda: PerStreamArguments(list(map(str, range(MAX_HEADSETS + 1)))),
            f"up to {MAX_HEADSETS} headsets",
        ),
        (lambda: PAIR.each("--model", ["a", "b", "c"]), "--model is given 3 times for 2 headsets"),
        (lambda: PAIR.recordings([Path("a.xdf")] * 2), "--record names 'a.xdf' twice"),
        (lambda: PAIR.lsl_names(["a", "a"], "bci"), "--lsl-name names 'a' twice"),
        (lambda: PAIR.lsl_names([""], "bci"), "--lsl-name is empty"),
    ],
)
def test_refusals(attempt, words):
    with pytest.raises(InputError, match=words):
        attempt()
