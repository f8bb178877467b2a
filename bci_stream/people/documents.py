"""The JSON files in a person's folder. Users may read them, and save them again from any editor."""

import json
from pathlib import Path
from typing import TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError

from bci_stream.errors import InputError
from bci_stream.files import printable, read_small_text, warn_if_guessed, write_whole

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
