"""How irregular a signal is. Each function takes (..., samples) to (...), in nats."""

from statistics import NormalDist

import numpy as np

from bci_stream.arrays import Floats

TOLERANCE = 0.2  # of the standard deviation
DISPERSION_CLASSES = 3


def sample_entropy(series: Floats, scale: int = 1) -> Floats:
    """-ln of the share of matching runs of 2 samples that still match at the third (Richman and Moorman).

    A `scale` above 1 gives multiscale entropy (Costa et al.): the same, on means of that many samples,
    with the original signal's tolerance. Where nothing matches, it is the largest value measurable.
    """
    rows = series.reshape(-1, series.shape[-1]).astype(float)
    length = rows.shape[1] // scale
    if not 4 <= length < 2**15:
        raise ValueError(f"sample entropy cannot be taken of {length} values")
    coarse = rows[:, : length * scale].reshape(len(rows), length, scale).mean(axis=2)
    counts = np.array([_matches(*pair) for pair in zip(coarse, TOLERANCE * rows.std(axis=1), strict=True)])
    short = np.where(counts[:, 1] > 0, counts[:, 0], (length - 2) * (length - 3))
    entropy: Floats = np.log(short / np.maximum(counts[:, 1], 2)).reshape(series.shape[:-1])
    return entropy


def _matches(values: Floats, tolerance: float) -> tuple[int, int]:
    """Ordered pairs of different runs that match for 2 samples, and for 3."""
    # Close values are a range of ranks, so the table of all pairs takes two 16-bit operations:
    # a rank below the range wraps round to a large number.
    ordered = np.sort(values)
    rank, first = (ordered.searchsorted(v).astype(np.uint16) for v in (values, values - tolerance))
    width = ordered.searchsorted(values + tolerance, "right").astype(np.uint16) - first
    close = (rank - first[:, None]) < width[:, None]
    two = close[:-2, :-2] & close[1:-1, 1:-1]
    return int(np.count_nonzero(two)) - len(two), int(np.count_nonzero(two & close[2:, 2:])) - len(two)


def dispersion_entropy(series: Floats) -> Floats:
    """The entropy of pairs of successive samples, each put in one of 3 classes that a normal
    distribution would fill equally (Rostaghi and Azami)."""
    edges = [NormalDist().inv_cdf(k / DISPERSION_CLASSES) for k in range(1, DISPERSION_CLASSES)]
    spread = np.maximum(series.std(axis=-1, keepdims=True), 1e-12)
    classes = np.digitize((series - series.mean(axis=-1, keepdims=True)) / spread, edges)
    patterns = classes[..., :-1] * DISPERSION_CLASSES + classes[..., 1:]
    shares = (patterns[..., None, :] == np.arange(DISPERSION_CLASSES**2)[:, None]).mean(axis=-1)
    entropy: Floats = -(shares * np.log(np.where(shares > 0, shares, 1))).sum(axis=-1)
    return entropy
