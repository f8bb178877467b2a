"""Population statistics of motor imagery, in a form that transfers to any electrodes.

Each source is a linear model that was fitted on one set of electrodes. The covariance of a typical head says
how the aligned signal of those electrodes shows in the aligned signal of any others, and that carries the
weights across. `tools/build_population.py` writes the file.
"""

import io
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
from pydantic import BaseModel

from bci_stream.adaptation.linear_model import TangentSpace, anchored_bands
from bci_stream.arrays import Floats
from bci_stream.dsp.covariance import inverse_root, symmetric_matrices, triangle_vectors
from bci_stream.files import write_whole
from bci_stream.model.info import LearnedRun, Score
from bci_stream.model.model import FOLDER

FILE = FOLDER / "population.npz"
# A source's outputs. The first two score any imagery: against rest for the label, and against idle time for
# commands. The others score right against left: in a window, in a trial's first seconds, and later on.
HEADS = ("action", "activity", "side", "onset", "sustain")
LIKENESS_POWER = 3  # how much a source that resembles the cap outweighs the others
# The weight of a source with only right-hand imagery: for a cap unlike the source's, and for the same cap.
ONE_HAND_SHARES = (0.15, 0.65)


class Source(BaseModel):
    sites: tuple[str, ...]
    one_hand: bool  # recorded with right-hand imagery only, so only the first two heads are fitted


class MeasuredCap(BaseModel):
    """How the derived models did on one set of electrodes, for people left out."""

    title: str
    sites: tuple[str, ...]
    scores: dict[str, Score]  # by task
    # One value for each of HEADS. The first two are in standard deviations of that head's score for noise.
    shifts: tuple[float, ...]  # the mean score of real idle time, less that of noise
    spreads: tuple[float, ...]  # the standard deviation of the score in real idle time
    separations: tuple[float, ...]  # the distance between the classes, in standard deviations of idle time


class Description(BaseModel):
    format: int = 1
    sites: tuple[str, ...]
    sources: tuple[Source, ...]
    caps: tuple[MeasuredCap, ...]
    learned_from: tuple[LearnedRun, ...]
    credit: str


@dataclass(frozen=True, eq=False)
class Population:
    about: Description
    covariances: Floats  # (bands, sites, sites) of a typical head
    weights: tuple[Floats, ...]  # for each source: (heads, segments, bands, k(k+1)/2) on all its k sites

    def weights_for(self, sites: Sequence[str], space: TangentSpace) -> Floats:
        """(heads, features) for a cap with these sites."""
        carried, likeness = [], np.empty(len(self.weights))
        for index, (source, weights) in enumerate(zip(self.about.sources, self.weights, strict=True)):
            likeness[index] = self.likeness(source.sites, sites)
            link = self._link(source.sites, sites) @ space.filters
            matrices = link.mT @ symmetric_matrices(weights.astype(float)) @ link
            carried.append(triangle_vectors(matrices).reshape(len(HEADS), -1))
        one_hand = np.array([source.one_hand for source in self.about.sources])
        shares = likeness**LIKENESS_POWER + 1e-12
        both: Floats = np.average(carried, axis=0, weights=shares * ~one_hand)
        if one_hand.any():
            least, most = ONE_HAND_SHARES
            share = least + (most - least) * likeness[one_hand].max() ** (LIKENESS_POWER + 2)
            both[:2] += share * (np.average(carried, axis=0, weights=shares * one_hand)[:2] - both[:2])
        return both

    def likeness(self, sites: Sequence[str], others: Sequence[str]) -> float:
        """From 0, for two caps that see nothing in common, to 1 for the same cap."""
        return float((self._link(sites, others) ** 2).sum(axis=(1, 2)).mean()) / max(len(sites), len(others))

    def most_like(self, sites: Sequence[str]) -> MeasuredCap:
        return max(self.about.caps, key=lambda cap: self.likeness(cap.sites, sites))

    def _link(self, sites: Sequence[str], others: Sequence[str]) -> Floats:
        """(bands, sites, others): the covariance between two caps' aligned signals."""
        link: Floats = self._aligning(tuple(sites)).mT @ self.covariances @ self._aligning(tuple(others))
        return link

    @cache  # noqa: B019  # a process has few populations, so keeping them alive is harmless
    def _aligning(self, sites: tuple[str, ...]) -> Floats:
        """(bands, all sites, sites): from a typical head's signal to this cap's aligned signal."""
        settings = anchored_bands(sites)
        assert settings.alignment is not None
        picking = np.eye(len(self.about.sites))[:, [self.about.sites.index(site) for site in sites]]
        if settings.reference == "average":
            picking = picking - picking.mean(axis=1, keepdims=True)
        seen = picking.T @ self.covariances @ picking
        aligning: Floats = picking @ inverse_root(seen, settings.alignment.shrinkage)
        return aligning

    def save(self, path: Path) -> None:
        content = io.BytesIO()
        about = np.frombuffer(self.about.model_dump_json().encode(), np.uint8)
        weights = [each.astype(np.float32) for each in self.weights]
        np.savez_compressed(content, *weights, about=about, covariances=self.covariances.astype(np.float32))
        write_whole(path, content.getvalue())


@cache
def load_population(path: Path = FILE) -> Population:
    with np.load(path) as stored:
        about = Description.model_validate_json(stored["about"].tobytes())
        weights = tuple(stored[f"arr_{index}"] for index in range(len(about.sources)))
        return Population(about, stored["covariances"].astype(float), weights)
