"""The JSON files in a person's folder, which users may edit, and the names of people and files.

A person's name is any text. Their folder gets a name of our own making, which is safe on every system.
"""

import hashlib
import json
import re
import unicodedata
from pathlib import Path
from typing import TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError

from bci_stream.errors import InputError
from bci_stream.files import printable, read_small_text, warn_if_guessed, write_whole

MOST_CHARACTERS = 100
_SLUG_CHARACTERS = 24
_UNSHOWABLE = ("Cc", "Cs")  # control characters, and bytes that were not text
_DIRECTION_OVERRIDES = re.compile("[\u202a-\u202e\u2066-\u2069]")


def tidy_name(name: str) -> str:
    """As it is shown: with single spaces, and each accented letter in one form."""
    tidy = unicodedata.normalize("NFC", " ".join(name.split()))
    if not any(letter.isprintable() for letter in tidy):
        raise InputError("The person's name is empty. Give a name or a code, such as P01.")
    if len(tidy) > MOST_CHARACTERS:
        raise InputError(f"The person's name has {len(tidy)} characters. Give at most {MOST_CHARACTERS}.")
    if _DIRECTION_OVERRIDES.search(tidy) or any(unicodedata.category(each) in _UNSHOWABLE for each in tidy):
        raise InputError(f"The name '{printable(tidy)}' has characters that cannot be shown. Type it again.")
    return tidy


def name_key(name: str) -> str:
    """Equal for names that differ only in case or spacing, which are one person's on every disk."""
    return unicodedata.normalize("NFC", tidy_name(name).casefold())


def file_stem(text: str, identity: str) -> str:
    """Lower-case ASCII that recalls `text`, and a hash of `identity` that tells similar ones apart.

    The hash also keeps it from being a name that Windows reserves, such as NUL.
    """
    letters = unicodedata.normalize("NFKD", text.casefold()).encode("ascii", "ignore").decode().lower()
    slug = re.sub("[^a-z0-9]+", "-", letters)[:_SLUG_CHARACTERS].strip("-")
    return f"{slug or 'x'}-{hashlib.sha256(identity.encode()).hexdigest()[:8]}"


FORMAT = 1
MAX_BYTES = 1_000_000


class NewerFormatError(InputError):
    def __init__(self, path: Path, found: object) -> None:
        super().__init__(
            f"{path} is in format {found}, and this version reads up to format {FORMAT}. Upgrade bci-stream."
        )


class Fields(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False)


class Document(Fields):
    format: int = FORMAT


Kind = TypeVar("Kind", bound=Document)


def read_document(path: Path, kind: type[Kind]) -> Kind:
    try:
        fields = json.loads(read_small_text(path, MAX_BYTES))
        if (found := Document.model_validate(fields).format) > FORMAT:
            raise NewerFormatError(path, found)
        document = kind.model_validate(fields)
    except ValidationError as error:
        problem = error.errors()[0]
        place = printable(".".join(map(str, problem["loc"])) or "content")
        raise InputError(f"{path} is damaged: its {place} is wrong ({problem['msg']}).") from error
    except InputError:
        raise
    except (ValueError, RecursionError, OSError) as error:
        raise InputError(f"{path} is damaged: it cannot be read as JSON ({error}).") from error
    warn_if_guessed(path, [value for value in fields.values() if isinstance(value, str)])
    return document


def write_document(path: Path, document: Document) -> None:
    write_whole(path, f"{document.model_dump_json(indent=2)}\n".encode())
