"""The stages that mix channels, folded into one matrix a band: bridging, reference and alignment."""

import numpy as np

from bci_stream.arrays import Floats
from bci_stream.decoding.info import Preprocessing
from bci_stream.devices.positions import position
from bci_stream.dsp.alignment import Aligner

NEIGHBOURS = 4
SETTLED_S = 20.0  # until then the whitening is refitted after every block
REFIT_S = 3.0


class Spatial:
    def __init__(self, preprocessing: Preprocessing) -> None:
        self._preprocessing = preprocessing
        settings = preprocessing.alignment
        self._aligner = Aligner(settings.memory_s, settings.shrinkage) if settings else None
        self._mixing = self._mixing_for(())
        self._whitening: tuple[Floats, float] | None = None
        self._unfitted_s = 0.0
        self._learned_bridged_s: dict[str, float] = {}
        self.bridged: tuple[str, ...] = ()

    def apply(self, window: Floats) -> tuple[Floats, float]:
        """(bands, samples, channels) -> the same, and its power as a multiple of the usual."""
        if self._aligner is None:
            return window @ self._mixing, 1.0
        if self._whitening is None:
            self.learn(window)
        assert self._whitening is not None
        matrices, usual_power = self._whitening
        aligned = window @ matrices
        return aligned, float(np.vdot(aligned, aligned)) / aligned.size / usual_power

    def learn(self, block: Floats) -> None:
        """Adapt to a block of decodable signal, (bands, samples, channels)."""
        if self._aligner is None:
            return
        seconds = block.shape[1] / self._preprocessing.rate_hz
        self._aligner.learn(block @ self._mixing, seconds)
        for name in self.bridged:
            self._learned_bridged_s[name] = self._learned_bridged_s.get(name, 0) + seconds
        self._unfitted_s += seconds
        if self._unfitted_s >= REFIT_S or self._aligner.seconds < SETTLED_S:
            self._whitening, self._unfitted_s = self._aligner.whitening(self._mixing), 0.0

    def bridge(self, dead: tuple[str, ...]) -> None:
        """Stand in for these channels with their neighbours."""
        revived = set(self.bridged) - set(dead)
        self.bridged, self._mixing = dead, self._mixing_for(dead)
        if self._aligner is None or self._whitening is None:
            return
        # Whitening that has hardly seen an electrode would blow it up.
        unseen_s = max((self._learned_bridged_s.pop(name, 0) for name in revived), default=0)
        if unseen_s > self._aligner.seconds / 2:
            self._aligner.forget()
            self._whitening = None
        else:
            self._whitening = self._aligner.whitening(self._mixing)

    def _mixing_for(self, dead: tuple[str, ...]) -> Floats:
        """(channels, channels): column j makes channel j out of the working ones."""
        channels = self._preprocessing.channels
        mixing = np.eye(len(channels), dtype=np.float32)
        for name in dead:
            mixing[:, channels.index(name)] = _neighbour_weights(name, channels, dead)
        if self._preprocessing.reference == "average":
            mixing -= mixing.mean(axis=1, keepdims=True)
        return mixing


def _neighbour_weights(name: str, channels: tuple[str, ...], dead: tuple[str, ...]) -> Floats:
    """The nearest working channels, by inverse square distance; all alike where positions are unknown."""
    weights = np.array([float(channel not in dead) for channel in channels])
    if here := position(name):
        places = np.array([position(channel) or (9, 9, 9) for channel in channels])
        weights /= ((places - here) ** 2).sum(axis=1) + 1e-6
        weights[np.argsort(weights, kind="stable")[:-NEIGHBOURS]] = 0
    normalised: Floats = weights / weights.sum()
    return normalised
