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
