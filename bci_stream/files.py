"""Reading and writing users' files without losing anything."""

import os
from pathlib import Path

from bci_stream.errors import InputError


def check_writable(path: Path) -> None:
    """Refuse an output path before any long work is spent on it."""
    if path.is_dir():
        raise InputError(f"{path} is a folder. Give the name of a file to write.")
    if not path.parent.is_dir():
        raise InputError(f"The folder {path.parent} does not exist. Create it, or write somewhere else.")
    if not os.access(path.parent, os.W_OK):
        raise InputError(f"The folder {path.parent} cannot be written to. Write somewhere else.")


def write_whole(path: Path, content: bytes) -> None:
    """Replace `path` in one step, so that a failure or interruption leaves it as it was."""
    partial = path.with_name(f".{path.name}.{os.getpid()}.part")
    try:
        with partial.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Write somewhere else.") from error
    finally:
        partial.unlink(missing_ok=True)
