"""A person's model and its remembered trials as files. Damage to either is noticed when it is read."""

import hashlib
import io
import re
from dataclasses import fields
from pathlib import Path

import numpy as np

from bci_stream.decoding.model import Model, read_model
from bci_stream.errors import InputError
from bci_stream.files import write_whole
from bci_stream.learning.linear.memory import Memory
from bci_stream.learning.linear.rows import Rows
from bci_stream.learning.linear.tangent import TangentSpace
from bci_stream.people.documents import FORMAT, NewerFormatError

# Protobuf lets a field follow the others, so the checksum is a last entry of the ONNX file's metadata.
_CHECKSUM_KEY = b"\x72\x4a\x0a\x06sha256\x12\x40"
_CHECKSUM = re.compile(re.escape(_CHECKSUM_KEY) + rb"(.{64})\Z", re.DOTALL)
_CHECKSUM_BYTES = len(_CHECKSUM_KEY) + 64


def write_model(path: Path, model: Model) -> None:
    write_whole(path, model.content + _CHECKSUM_KEY + _checksum(model.content))


def read_checked_model(path: Path) -> Model:
    """A changed weight would still load, and would be used without a word."""
    content = read_model(path).content
    if stated := _CHECKSUM.match(content[-_CHECKSUM_BYTES:]):
        content = content[:-_CHECKSUM_BYTES]
        if stated[1] != _checksum(content):
            raise InputError(f"{path} is damaged: it does not match its checksum.")
    return Model(content, str(path))


def _checksum(content: bytes) -> bytes:
    return hashlib.sha256(content).hexdigest().encode()


def write_memory(path: Path, memory: Memory) -> None:
    """With the starting model itself, since a later release may ship another under its name."""
    rows = {field.name: getattr(memory.rows, field.name) for field in fields(Rows)}
    rows["features"] = rows["features"].astype(np.float16)  # a memory holds no finer values
    content = io.BytesIO()
    base = np.frombuffer(memory.base.content, np.uint8)
    space = memory.space
    np.savez(content, format=FORMAT, base=base, filters=space.filters, segments=space.segments, **rows)
    write_whole(path, content.getvalue())


def read_memory(path: Path) -> Memory:
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as stored:  # checks each array's CRC
            if stored["format"] > FORMAT:
                raise NewerFormatError(path, stored["format"])
            rows = {field.name: stored[field.name] for field in fields(Rows)}
            rows["features"] = rows["features"].astype(np.float32)
            base = Model(stored["base"].tobytes(), "the starting model")
            return Memory(base, TangentSpace(stored["filters"], int(stored["segments"])), Rows(**rows))
    except NewerFormatError:
        raise
    except Exception as error:  # the errors of zipfile and numpy share no base class
        raise InputError(f"{path} is damaged: its trials cannot be read.") from error
