"""What the formats that MNE reads for us have in common."""

from pathlib import Path
from typing import Any

import numpy as np

from bci_stream.arrays import Floats
from bci_stream.recordings.limits import check_size

_BLOCK_SAMPLES = 2**15


def read_samples(path: Path, raw: Any, picked: list[int], to_microvolts: float | Floats = 1e6) -> Floats:
    """(samples, channels). In blocks, because MNE works in float64 and makes copies."""
    check_size(path, raw.n_times, len(picked))
    samples_uv = np.empty((raw.n_times, len(picked)), np.float32)
    for start in range(0, raw.n_times, _BLOCK_SAMPLES):
        block = raw.get_data(picked, start, min(start + _BLOCK_SAMPLES, raw.n_times), verbose="error")
        samples_uv[start : start + _BLOCK_SAMPLES] = block.T * to_microvolts
    return samples_uv
