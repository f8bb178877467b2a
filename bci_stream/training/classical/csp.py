"""Common spatial patterns as a scikit-learn step that skl2onnx can export."""

from typing import Any, Self

import numpy as np
from onnx import TensorProto
from scipy.linalg import eigh
from skl2onnx import update_registered_converter
from skl2onnx.common.data_types import FloatTensorType
from sklearn.base import BaseEstimator, TransformerMixin

from bci_stream.arrays import Bools, Floats, Ints
from bci_stream.dsp.covariance import covariances

SHRINKAGE = 1e-3
POWER_FLOOR = 1e-10


class BandCsp(TransformerMixin, BaseEstimator):  # type: ignore[misc]
    """Windows (n, bands, samples, channels) to the log power through each band's spatial filters.

    Each class is set against the rest, and gets `pairs` filters from either end of the spectrum.
    """

    def __init__(self, pairs: int) -> None:
        self.pairs = pairs

    def fit(self, windows: Floats, labels: Ints) -> Self:
        means = np.array([_mean_covariance(windows, labels == label) for label in np.unique(labels)])
        channels = windows.shape[-1]
        ends = [i for i in range(channels) if min(i, channels - 1 - i) < self.pairs]
        contrasts = means[:1] if len(means) == 2 else means  # two classes are one contrast
        filters = [
            np.hstack([eigh(own[band], total)[1][:, ends] for own in contrasts])
            for band, total in enumerate(means.sum(axis=0))
        ]
        self.filters_ = np.array(filters, np.float32)  # (bands, channels, filters)
        return self

    def transform(self, windows: Floats) -> Floats:
        powers: Floats = np.square(windows @ self.filters_).mean(axis=2) + POWER_FLOOR
        return np.log(powers).reshape(len(windows), -1)


def _mean_covariance(windows: Floats, rows: Bools) -> Floats:
    """(bands, channels, channels). Each window counts equally, whatever its amplitude."""
    matrices = (covariances(windows[row], SHRINKAGE) for row in np.flatnonzero(rows))
    normalised = (matrix / np.einsum("bii->b", matrix)[:, None, None] for matrix in matrices)
    mean: Floats = sum(normalised) / rows.sum()
    return mean


def _declare_shape(operator: Any) -> None:
    bands, _, filters = operator.raw_operator.filters_.shape
    operator.outputs[0].type = FloatTensorType([None, bands * filters])


def _convert(scope: Any, operator: Any, container: Any) -> None:
    def constant(values: Floats) -> str:
        name: str = scope.get_unique_variable_name("csp_constant")
        container.add_initializer(name, TensorProto.FLOAT, list(values.shape), values.ravel())
        return name

    def node(kind: str, inputs: list[str], output: str = "", **attributes: object) -> str:
        output = output or scope.get_unique_variable_name(f"csp_{kind}")
        container.add_node(kind, inputs, [output], name=output, op_version=13, **attributes)
        return output

    sources = node("MatMul", [operator.inputs[0].full_name, constant(operator.raw_operator.filters_)])
    powers = node("ReduceMean", [node("Mul", [sources, sources])], axes=[2], keepdims=0)
    logarithms = node("Log", [node("Add", [powers, constant(np.array([POWER_FLOOR], np.float32))])])
    node("Flatten", [logarithms], operator.outputs[0].full_name)


update_registered_converter(BandCsp, "BandCsp", _declare_shape, _convert)
