"""What `cnn` and `bilstm` share: an aligned filter bank, and spatial filters from a linear teacher."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from bci_stream.decoding.info import Alignment, Preprocessing
from bci_stream.learning.data.examples import Examples
from bci_stream.learning.data.mirroring import Mirror
from bci_stream.learning.learner import Fitted, Job, train_extra
from bci_stream.learning.linear.tangent import DENSE_CAP, LinearModel, TangentSpace
from bci_stream.learning.networks.keras_learner import KerasLearner, Tensor

FILTERS = 16  # a band


def preprocess(channels: Sequence[str]) -> Preprocessing:
    """Nothing below 8 Hz, where a network would learn the eyes."""
    return Preprocessing(
        channels=tuple(channels),
        bands_hz=((8, 11), (11, 14), (14, 20), (20, 27), (27, 36)),
        rate_hz=80,
        window_s=2,
        # With few channels, an average reference takes away more than it gives.
        reference="average" if len(channels) >= DENSE_CAP else "none",
        alignment=Alignment(shrinkage=0.003),
    )


@dataclass(frozen=True)
class TaughtLearner(KerasLearner):
    """Hands `build` a `teacher`. From random weights, a few thousand trials teach a network much less."""

    build: Callable[..., Tensor]

    def fit(self, job: Job) -> Fitted:
        with train_extra():
            import keras  # noqa: F401  # fail before the teacher's work, not after it

        mirror = Mirror.of(job.train)
        teacher = None if job.start_from else _teach(job.train, mirror)
        build = partial(self.build, teacher=teacher)
        return KerasLearner.fit(replace(self, build=build, every_batch=mirror and mirror.half_the_time), job)


def _teach(examples: Examples, mirror: Mirror | None) -> LinearModel:
    space = TangentSpace(examples.windows, examples.preprocessing.channels, aligned=True)
    teacher = space.evidence(*space.fit(examples.labels, np.zeros((len(examples), len(examples.classes)))))
    return (mirror.symmetric(teacher) if mirror else teacher).narrowed(FILTERS, examples.windows)
