"""Transforms from a window to a network's input. They see one window and keep no state.

Each module here has `build(rate_hz, **options)`. A model file names one, so its options are bad input
until checked.
"""

from collections.abc import Callable, Mapping
from importlib import import_module
from typing import TypeAlias

import numpy as np

from bci_stream.arrays import Floats
from bci_stream.errors import InputError

Transform: TypeAlias = Callable[[Floats], Floats]

NAMES = ("anchored-stft", "electrode-grid", "head-map", "power-entropy", "rocket", "tangent")
_WINDOWS_AT_ONCE = 16  # bounds the memory of intermediate arrays


def build_feature(name: str, options: Mapping[str, object], rate_hz: float) -> Transform:
    """A function from windows (n, bands, samples, channels) to float32 (n, ...)."""
    if name not in NAMES:
        raise InputError(
            f"There is no feature {name!r}; this version has {', '.join(NAMES)}. Upgrade bci-stream."
        )
    try:
        transform: Transform = import_module(f"{__name__}.{name.replace('-', '_')}").build(rate_hz, **options)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"The options of the feature {name} are wrong ({error}). Train the model again."
        ) from error

    def apply(windows: Floats) -> Floats:
        starts = range(0, len(windows), _WINDOWS_AT_ONCE)
        try:
            if not starts:
                return transform(np.ones((1, *windows.shape[1:]), np.float32))[:0].astype(np.float32)
            return np.concatenate(
                [transform(windows[i : i + _WINDOWS_AT_ONCE]) for i in starts], dtype=np.float32
            )
        except ValueError as error:
            raise InputError(
                f"The feature {name} does not fit windows of {windows.shape[2]} samples and "
                f"{windows.shape[3]} channels ({error}). Train with another --window or --channels."
            ) from error

    return apply


def checked_positions(positions: object) -> Floats:
    """Electrodes' (x, y) as (channels, 2), scaled so that the farthest touches the square from -1 to 1."""
    points = np.asarray(positions, float)
    if points.ndim != 2 or points.shape[1] != 2 or not np.isfinite(points).all():
        raise ValueError("positions must be an x and a y for each channel")
    scaled: Floats = points / max(np.abs(points).max(), 1e-6)
    return scaled
