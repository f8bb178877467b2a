"""The linear model: weights on the tangent space, for each of a model's outputs."""

from typing import NamedTuple, Self

import numpy as np

from bci_stream.arrays import Floats
from bci_stream.learning.linear.tangent import TangentSpace


class Head(NamedTuple):
    weights: Floats  # (outputs, features)
    bias: Floats  # (outputs,)

    @classmethod
    def zeros(cls, outputs: int, features: int) -> Self:
        return cls(np.zeros((outputs, features)), np.zeros(outputs))

    def scores(self, features: Floats) -> Floats:
        """(n, features) -> (n, outputs)."""
        scores: Floats = features @ self.weights.T.astype(np.float32) + self.bias
        return scores


class LinearModel(NamedTuple):
    """The heads are those of `decoding.model.Outputs`, but with logits for the probabilities."""

    space: TangentSpace
    logits: Head
    activity: Head | None = None
    trial: Head | None = None
