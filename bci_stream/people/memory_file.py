"""The trials that a person's model remembers, as a NumPy archive."""

import io
from dataclasses import fields
from pathlib import Path

import numpy as np

from bci_stream.adaptation.feature_set import FeatureSet, ReplayBuffer
from bci_stream.adaptation.linear_model import TangentSpace
from bci_stream.errors import InputError
from bci_stream.files import write_whole
from bci_stream.model.model import Model
from bci_stream.people.documents import FORMAT, NewerFormatError


def write_memory(path: Path, memory: ReplayBuffer) -> None:
    """With the starting model itself, since a later release may ship another under its name."""
    rows = {field.name: getattr(memory.rows, field.name) for field in fields(FeatureSet)}
    content = io.BytesIO()
    base = np.frombuffer(memory.base.content, np.uint8)
    space, taken = memory.space, np.array(sorted(memory.taken), str)
    np.savez(
        content, format=FORMAT, base=base, filters=space.filters, segments=space.segments, taken=taken, **rows
    )
    write_whole(path, content.getvalue())


def read_memory(path: Path) -> ReplayBuffer:
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as stored:  # checks each array's CRC
            if stored["format"] > FORMAT:
                raise NewerFormatError(path, stored["format"])
            rows = {field.name: stored[field.name] for field in fields(FeatureSet)}
            base = Model(stored["base"].tobytes(), "the starting model")
            space = TangentSpace(stored["filters"], int(stored["segments"]))
            return ReplayBuffer(base, space, FeatureSet(**rows), frozenset(map(str, stored.get("taken", ()))))
    except NewerFormatError:
        raise
    except Exception as error:  # the errors of zipfile and numpy share no base class
        raise InputError(f"{path} is damaged: its trials cannot be read.") from error
