"""Real-time EEG classification. Only the names in `__all__` are public."""

import os
from importlib import import_module
from typing import TYPE_CHECKING, Any

from bci_stream.errors import InputError

if TYPE_CHECKING:
    from bci_stream.api.evaluation import evaluate
    from bci_stream.api.learning import calibrate, train
    from bci_stream.decoding.decoder import Decoder
    from bci_stream.recordings.reader import read_recording
    from bci_stream.trials.selection import Selection

# As soon as it is imported, ONNX Runtime writes a device id and queues events for Microsoft.
# This line runs before any of our modules, and child processes inherit it.
os.environ["ORT_DISABLE_TELEMETRY"] = "1"

__all__ = ["Decoder", "InputError", "Selection", "calibrate", "evaluate", "read_recording", "train"]

# Imported on first use, so that the command line starts without NumPy.
_MODULES = {
    "Decoder": "decoding.decoder",
    "Selection": "trials.selection",
    "calibrate": "api.learning",
    "evaluate": "api.evaluation",
    "read_recording": "recordings.reader",
    "train": "api.learning",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'bci_stream' has no attribute {name!r}")
    return getattr(import_module(f"bci_stream.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
