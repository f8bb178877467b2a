"""A person's model as an ONNX file, with a checksum so that damage is noticed."""

import hashlib
import re
from pathlib import Path

from bci_stream.errors import InputError
from bci_stream.files import write_whole
from bci_stream.model.model import Model, read_model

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
