"""Real-time EEG classification. Only the names in `__all__` are public."""

import os
from importlib import import_module
from typing import TYPE_CHECKING, Any

from bci_stream.errors import InputError

if TYPE_CHECKING:
    from bci_stream.decoding.decoder import Decoder
    from bci_stream.recordings.reader import read_recording

# As soon as it is imported, ONNX Runtime writes a device id and queues events for Microsoft.
# This line runs before any of our modules, and child processes inherit it.
os.environ["ORT_DISABLE_TELEMETRY"] = "1"

__all__ = ["Decoder", "InputError", "read_recording"]

# Imported on first use, so that the command line starts without NumPy.
_HOMES = {"Decoder": "decoding.decoder", "read_recording": "recordings.reader"}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'bci_stream' has no attribute {name!r}")
    return getattr(import_module(f"bci_stream.{_HOMES[name]}"), name)
