"""Three-point smoothers over the present sample and the two before it."""

import numpy as np

from bci_stream.arrays import Floats


class Smoother:
    def __init__(self, kind: str, bands: int, channels: int) -> None:
        self._median = kind == "median3"
        self._history: Floats = np.zeros((bands, 2, channels))

    def process(self, samples: Floats) -> Floats:
        """(bands, samples, channels) -> the same shape."""
        joined = np.concatenate((self._history, samples), axis=1)
        self._history = joined[:, -2:]
        a, b, c = joined[:, :-2], joined[:, 1:-1], joined[:, 2:]
        smooth: Floats = np.clip(c, np.minimum(a, b), np.maximum(a, b)) if self._median else (a + b + c) / 3
        return smooth

    def clear(self) -> None:
        self._history = np.zeros_like(self._history)
