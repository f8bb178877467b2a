import os

import pytest

from bci_stream.errors import InputError
from bci_stream.files import listing, printable, read_small_text, write_whole


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_text_in_any_encoding(tmp_path, encoding):
    (tmp_path / "a").write_bytes("Zoë, 5 µV\r\n".encode(encoding))
    assert read_small_text(tmp_path / "a", 100) == "Zoë, 5 µV\n"


def test_a_stray_byte_does_not_garble_the_rest(tmp_path):
    (tmp_path / "a").write_bytes("détente répétée".encode() + b"\xff.")
    assert read_small_text(tmp_path / "a", 100).startswith("détente")


def test_text_from_files_is_tamed():
    assert printable("a\x1b[2J\n仰") == r"a\x1b[2J\n仰"
    assert printable("x" * 99, 10) == "xxxxxxx..."
    assert (listing("abc", 2), listing([])) == ("a, b and 1 more", "none")


def test_a_failed_write_leaves_nothing_behind(tmp_path):
    (tmp_path / "taken").mkdir()
    with pytest.raises(InputError, match="Cannot write"):
        write_whole(tmp_path / "taken", b"new")
    assert [path.name for path in tmp_path.iterdir()] == ["taken"]


def refuse_as_windows_does(monkeypatch, held, times):
    """MoveFileEx fails with "access denied" while another program has the target open."""
    replace, refusals = os.replace, iter(range(times))

    def guarded(source, target):
        if target == held and next(refusals, None) is not None:
            raise PermissionError(13, "Access is denied")
        replace(source, target)

    monkeypatch.setattr(os, "replace", guarded)
    monkeypatch.setattr("time.sleep", lambda _: None)


def test_a_file_that_a_scanner_holds_for_a_moment_is_replaced(tmp_path, monkeypatch):
    model = tmp_path / "mine.onnx"
    model.write_bytes(b"old")
    refuse_as_windows_does(monkeypatch, model, 3)
    write_whole(model, b"new")
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"new"]


def test_when_a_file_stays_open_elsewhere_both_old_and_new_are_kept(tmp_path, monkeypatch):
    model = tmp_path / "mine.onnx"
    model.write_bytes(b"old")
    refuse_as_windows_does(monkeypatch, model, 1000)
    with pytest.raises(InputError, match="open in another program") as caught:
        write_whole(model, b"new")
    (spare,) = set(tmp_path.iterdir()) - {model}
    assert (model.read_bytes(), spare.read_bytes(), spare.suffix) == (b"old", b"new", ".onnx")
    assert str(spare) in str(caught.value)
