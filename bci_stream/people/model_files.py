"""The two files of a person's model: the ONNX file with a checksum, and the trials that it remembers."""

import hashlib
import io
import re
from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from bci_stream.errors import InputError
from bci_stream.files import write_whole
from bci_stream.model.model import Model, read_model
from bci_stream.people.documents import FORMAT, NewerFormatError

if TYPE_CHECKING:  # imported on demand, so that a service that does not learn starts without `onnx`
    from bci_stream.adaptation.feature_set import ReplayBuffer

# Protobuf lets a field follow the others, so the checksum is a last entry of the ONNX file's metadata.
_CHECKSUM_KEY = b"\x72\x4a\x0a\x06sha256\x12\x40"
_CHECKSUM = re.compile(re.escape(_CHECKSUM_KEY) + rb"(.{64})\Z", re.DOTALL)
_CHECKSUM_BYTES = len(_CHECKSUM_KEY) + 64


def write_model(path: Path, model: Model) -> None:
    write_whole(path, model.content + _CHECKSUM_KEY + _checksum(model.content))


def read_checked_model(path: Path) -> Model:
    """A changed weight would still load, and would be used without a word."""
    content = read_model(path).content
    stated = _CHECKSUM.match(content[-_CHECKSUM_BYTES:])
    if stated:
        content = content[:-_CHECKSUM_BYTES]
        if stated[1] != _checksum(content):
            raise InputError(f"{path} is damaged: it does not match its checksum.")
    return Model(content, str(path))


def _checksum(content: bytes) -> bytes:
    return hashlib.sha256(content).hexdigest().encode()


def write_memory(path: Path, memory: "ReplayBuffer") -> None:
    """With the starting model itself, since a later release may ship another under its name."""
    arrays = {field.name: getattr(memory.rows, field.name) for field in fields(memory.rows)}
    if memory.personal_share is not None:
        arrays["personal_share"] = memory.personal_share
    content = io.BytesIO()
    np.savez(
        content,
        format=FORMAT,
        base=np.frombuffer(memory.base.content, np.uint8),
        filters=memory.space.filters,
        segments=memory.space.segments,
        taken=np.array(sorted(memory.taken), str),
        **arrays,
    )
    write_whole(path, content.getvalue())


def read_memory(path: Path) -> "ReplayBuffer":
    from bci_stream.adaptation.feature_set import FeatureSet, ReplayBuffer
    from bci_stream.adaptation.linear_model import TangentSpace

    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as stored:  # checks each array's CRC
            if stored["format"] > FORMAT:
                raise NewerFormatError(path, stored["format"])
            return ReplayBuffer(
                Model(stored["base"].tobytes(), "the starting model"),
                TangentSpace(stored["filters"], int(stored["segments"])),
                FeatureSet(**{field.name: stored[field.name] for field in fields(FeatureSet)}),
                frozenset(map(str, stored.get("taken", ()))),
                float(stored["personal_share"]) if "personal_share" in stored else None,
            )
    except NewerFormatError:
        raise
    except Exception as error:  # the errors of zipfile and numpy share no base class
        raise InputError(f"{path} is damaged: its trials cannot be read.") from error
