"""Weighted ridge regression, for many rows and for few."""

import math
from collections.abc import Sequence

import numpy as np

from bci_stream.adaptation.linear_model import Head, TangentSpace
from bci_stream.arrays import Bools, Floats

INTERCEPT_VARIANCE = 100.0  # large beside the targets, so that the intercept is as good as free
SMALL_MATRIX = 100


def penalty_unit(space: TangentSpace) -> float:
    """More filters need a larger penalty for the same effect."""
    return math.sqrt(space.filters.shape[-1])


def fit_ridge(features: Floats, targets: Floats, weights: Floats, penalty: float) -> Head:
    """By conjugate gradients, for any number of rows. `targets` is (n, outputs); `weights` sum to 1."""
    from scipy.sparse.linalg import LinearOperator, cg

    weights, targets = weights.astype(np.float32), targets.astype(np.float32)
    centre, mean = weights @ features, weights @ targets

    def project(residuals: Floats) -> Floats:
        gradient: Floats = (weights * residuals) @ features - (weights @ residuals) * centre
        return gradient

    def normal_equations(slopes: Floats) -> Floats:
        return project(features @ slopes - centre @ slopes) + penalty * slopes

    size = features.shape[1]
    normal = LinearOperator((size, size), normal_equations, dtype="f4")
    gradients = [project(target) for target in (targets - mean).T]
    slopes = np.array([cg(normal, gradient, rtol=1e-3, maxiter=200)[0] for gradient in gradients])
    return Head(slopes, mean - slopes @ centre)


class DualRidge:
    """For up to a few thousand rows. One inverse gives the fit, and every fold's held-out fit too."""

    def __init__(self, features: Floats, weights: Floats) -> None:
        self._weights, self._centre = weights, weights.astype(np.float32) @ features
        self._features = features - self._centre
        self._kernel: Floats | None = None  # not needed where the features are few
        if 2 * features.shape[1] > len(features):
            self._kernel = (self._features @ self._features.T).astype(float) + INTERCEPT_VARIANCE

    def solve(
        self, targets: Floats, penalty: float, folds: Sequence[tuple[Bools, Bools]]
    ) -> tuple[Floats, Floats]:
        """The dual coefficients, and each row's held-out prediction: both like `targets`, (n, outputs).

        A fold is the rows that it predicts, and the rows that it leaves out, which include those.
        """
        inverse = self._inverse(self._weights / penalty)
        coefficients, held_out = inverse @ targets, np.zeros_like(targets)
        for predicted, left_out in folds:
            errors = np.linalg.solve(inverse[np.ix_(left_out, left_out)], coefficients[left_out])
            held_out[predicted] = targets[predicted] - errors[predicted[left_out]]
        return coefficients, held_out

    def _inverse(self, precisions: Floats) -> Floats:
        """The inverse of the kernel plus each row's noise; with few features, by Woodbury's identity."""
        if self._kernel is not None:
            return _positive_definite_inverse(self._kernel + np.diag(1 / precisions))
        design = np.column_stack([self._features, np.full(len(precisions), math.sqrt(INTERCEPT_VARIANCE))])
        weighted = precisions[:, None] * design
        inner = np.linalg.inv(np.eye(design.shape[1]) + design.T @ weighted)
        inverse: Floats = np.diag(precisions) - weighted @ inner @ weighted.T
        return inverse

    def head(self, coefficients: Floats) -> Head:
        slopes = coefficients.T.astype(np.float32) @ self._features
        return Head(slopes, INTERCEPT_VARIANCE * coefficients.sum(axis=0) - slopes @ self._centre)


def _positive_definite_inverse(matrix: Floats) -> Floats:
    """Blockwise inversion: twice as fast as NumPy's, and unlike SciPy's Cholesky it releases the GIL."""
    if len(matrix) <= SMALL_MATRIX:
        return np.linalg.inv(matrix)
    half = len(matrix) // 2
    first = _positive_definite_inverse(matrix[:half, :half])
    slopes = first @ matrix[:half, half:]
    second = _positive_definite_inverse(matrix[half:, half:] - matrix[half:, :half] @ slopes)
    corner = -slopes @ second
    return np.block([[first - corner @ slopes.T, corner], [corner.T, second]])
