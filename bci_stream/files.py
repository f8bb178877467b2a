"""Users' files: checking paths, detecting encodings, writing atomically, and quoting their text safely."""

import codecs
import logging
import os
import secrets
import time
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from bci_stream.errors import InputError

log = logging.getLogger(__name__)

LEGACY_ENCODING = "cp1252"
_REPLACE_WAITS_S = (0.02, 0.05, 0.1, 0.2, 0.4, 0.8)
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # begins with UTF-16's mark, so it goes first
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def check_readable(path: Path) -> None:
    """Refuse a path that is not a file with something in it."""
    try:
        if path.is_dir():
            raise InputError(f"{path} is a folder. Give a file in it.")
        if not path.exists():
            raise InputError(f"{path} does not exist. Check the name and the folder.")
        if not path.is_file():
            raise InputError(f"{path} is not an ordinary file. Save the data to a file first.")
        with path.open("rb") as file:
            if not file.read(1):
                raise InputError(f"{path} is empty. Save or copy it again.")
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check its name and permissions.") from error


def text_encoding(path: Path) -> str:
    """The encoding of a byte-order mark; else UTF-16 or UTF-8 if the bytes fit; else Windows-1252."""
    with path.open("rb") as file:
        block = file.read(4096)
        for mark, encoding in _BYTE_ORDER_MARKS:
            if block.startswith(mark):
                return encoding
        for start, encoding in enumerate(("utf-16-be", "utf-16-le")):
            if block[start::2].count(0) > len(block) / 4 and 0 not in block[1 - start :: 2][:8]:
                return encoding
        decoder = codecs.getincrementaldecoder("utf-8")()
        try:
            while block:
                decoder.decode(block)
                block = file.read(1 << 20)
        except UnicodeDecodeError:
            text = block.decode(errors="replace")
            # A stray byte among letters that are good UTF-8 is damage, not another code page.
            if sum(not letter.isascii() for letter in text) <= 3 * text.count("\ufffd"):
                return LEGACY_ENCODING
    return "utf-8"


def read_small_text(path: Path, max_bytes: int, encoding: str | None = None) -> str:
    """A file that a person typed or a spreadsheet saved, with any line ends as newlines."""
    check_readable(path)
    if path.stat().st_size > max_bytes:
        raise InputError(f"{path} is over {max_bytes // 10**6} MB. Check that it is the file you meant.")
    return path.read_text(encoding or text_encoding(path), errors="replace").replace("\ufeff", "")


def warn_if_guessed(path: Path, texts: Iterable[str]) -> None:
    """Warn if `texts`, read from `path`, have non-ASCII letters whose encoding was guessed or is damaged."""
    doubtful = [text for text in texts if not text.isascii()]
    if not doubtful:
        return
    if text_encoding(path) == LEGACY_ENCODING:
        log.warning(
            f"{path} is not UTF-8, so it is read as Windows-1252. If that is wrong, save it as UTF-8."
        )
    elif any("\ufffd" in text for text in doubtful):
        log.warning(f"{path} has letters that are damaged or not UTF-8, shown as \ufffd. Type them again.")


def printable(text: str, limit: int = 80) -> str:
    """Shorten untrusted text and escape its control characters, so that it is safe to print to a terminal."""
    plain = "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text[: limit + 1])
    return plain if len(text) <= limit else f"{plain[: limit - 3]}..."


def printable_lines(message: str) -> str:
    """Escape a message's control characters, but keep its length and line breaks."""
    return "\n".join(printable(line, len(line)) for line in message.split("\n"))


def listing(names: Iterable[str], limit: int = 70, width: int = 40) -> str:
    """At most `limit` names from a file, each cut to `width`, for a message."""
    every = list(names)
    if not every:
        return "none"
    shown = ", ".join(printable(name, width) for name in every[:limit])
    return f"{shown} and {len(every) - limit} more" if len(every) > limit else shown


def check_writable(path: Path) -> None:
    """Refuse an output path before any long work is spent on it."""
    if path.is_dir():
        raise InputError(f"{path} is a folder. Give the name of a file to write.")
    if not path.parent.is_dir():
        raise InputError(f"The folder {path.parent} does not exist. Create it, or write somewhere else.")
    if not os.access(path.parent, os.W_OK):
        raise InputError(f"The folder {path.parent} cannot be written to. Write somewhere else.")


def check_model_path(path: Path) -> None:
    """A new model may replace an old one, but never a recording or any other file."""
    check_writable(path)
    if path.exists() and path.suffix.lower() != ".onnx":
        raise InputError(f"{path} exists and is not a model. Give --out a name that ends in .onnx.")


def check_report_path(path: Path) -> None:
    check_writable(path)
    if path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"The report is a web page, and {path} is not. Give a name that ends in .html.")


def write_whole(path: Path, content: bytes) -> None:
    """Replace `path` atomically, so that a failure or interruption leaves the old file as it was."""
    mark = secrets.token_hex(4)
    partial = path.with_name(f".{mark}.part")  # short, since Windows limits a path to 260 characters
    try:
        with partial.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        try:
            replace_patiently(partial, path)
        except PermissionError as error:  # keep the content under another name: it may be hours of training
            spare = partial.replace(path.with_stem(f"{path.stem}-{mark}"))
            raise InputError(
                f"Cannot replace {path}: it is read-only, or open in another program. "
                f"The new file is saved as {spare}."
            ) from error
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Write somewhere else.") from error
    finally:
        with suppress(OSError):
            partial.unlink()


def replace_patiently(source: Path, target: Path) -> None:
    """Rename, with retries: Windows refuses while a virus scanner or OneDrive has a new file open."""
    for wait_s in _REPLACE_WAITS_S:
        with suppress(PermissionError):
            source.replace(target)
            return
        time.sleep(wait_s)
    source.replace(target)
