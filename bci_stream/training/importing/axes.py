"""Works out what each axis of a network's input holds."""

from itertools import permutations
from typing import TypeAlias

from bci_stream.errors import InputError
from bci_stream.files import printable
from bci_stream.model.info import Preprocessing

Shape: TypeAlias = tuple[int | None, ...]  # None where any size will do
Axes: TypeAlias = tuple[str, ...]  # for each axis: BATCH, SINGLE, or one of WINDOW_AXES

WINDOW_AXES = ("bands", "samples", "channels")  # in the order of our own windows
BATCH, SINGLE = "batch", "1"
_SYNONYMS = {
    "time": "samples",
    "times": "samples",
    "sample": "samples",
    "channel": "channels",
    "band": "bands",
}
_MOST_AXES = 6


def window_sizes(preprocessing: Preprocessing) -> dict[str, int]:
    sizes = len(preprocessing.bands_hz), preprocessing.window_samples, len(preprocessing.channels)
    return dict(zip(WINDOW_AXES, sizes, strict=True))


def find_axes(shape: Shape, preprocessing: Preprocessing) -> Axes:
    """The one order of axes in which a window fits `shape`."""
    sizes = {name: size for name, size in window_sizes(preprocessing).items() if size > 1}
    if not 0 < len(shape) <= _MOST_AXES:
        raise InputError(
            "The network states no usable input shape. Give one, like --axes batch,channels,samples."
        )

    def plausibility(axes: Axes) -> tuple[int, bool]:
        """A size that the network states is better evidence than a free size. The batch is usually first."""
        stated = sum(size == sizes.get(name, 0) for name, size in zip(axes, shape, strict=True))
        return stated, axes[0] == BATCH

    fitting = []
    for places in permutations(range(len(shape)), len(sizes)):
        named = {0: BATCH} | dict(zip(places, sizes, strict=True))
        axes = tuple(named.get(place, SINGLE) for place in range(len(shape)))
        if _fits(axes, shape, preprocessing):
            fitting.append(axes)
    if not fitting:
        raise _misfit(shape, preprocessing)
    best = [axes for axes in fitting if plausibility(axes) == max(map(plausibility, fitting))]
    if len(best) > 1:
        choices = " or ".join(f"--axes {','.join(axes)}" for axes in best)
        raise InputError(f"The network's input, {show_shape(shape)}, fits in several ways. Give {choices}.")
    return best[0]


def parse_axes(text: str, shape: Shape, preprocessing: Preprocessing) -> Axes:
    """The value of --axes, checked against the network's shape where it states one."""
    axes = tuple(_SYNONYMS.get(word, word) for word in text.casefold().replace(",", " ").split())
    named = [name for name in axes if name != SINGLE]
    needed = [name for name, size in window_sizes(preprocessing).items() if size > 1]
    if len(set(named)) < len(named) or not set(needed) <= set(named) <= {BATCH, *WINDOW_AXES}:
        raise InputError(
            f"Cannot use --axes '{printable(text)}'. Name the input's axes in order, with "
            f"{' and '.join(needed)} once each, and 1 for an axis of length one: "
            "batch,1,channels,samples."
        )
    if shape and (len(axes) != len(shape) or not _fits(axes, shape, preprocessing)):
        raise _misfit(shape, preprocessing, f" in the order {','.join(axes)}")
    return axes


def show_shape(shape: Shape) -> str:
    return f"({', '.join('any' if size is None else str(size) for size in shape)})"


def _fits(axes: Axes, shape: Shape, preprocessing: Preprocessing) -> bool:
    sizes = window_sizes(preprocessing) | {SINGLE: 1}
    return all(name == BATCH or size in (None, sizes[name]) for name, size in zip(axes, shape, strict=True))


def _misfit(shape: Shape, preprocessing: Preprocessing, order: str = "") -> InputError:
    bands, samples, channels = window_sizes(preprocessing).values()
    rate_hz = preprocessing.rate_hz
    stated = [size for size in shape[1:] if size and size > 1]
    unexplained = [size for size in stated if size not in (bands, samples, channels)]
    remedy = "Give the --channels, --rate and --window that it was trained with, and a --band for each band."
    if not unexplained and order:
        remedy = "Correct --axes, or leave it out."
    elif len(unexplained) == 1 and channels in stated and samples not in stated:
        remedy = (
            f"For {unexplained[0]} samples, give --window {unexplained[0] / rate_hz:.6g}, or correct --rate."
        )
    elif len(unexplained) == 1 and samples in stated and channels not in stated:
        remedy = (
            f"List all its {unexplained[0]} channels in --channels, in the order that it was trained with."
        )
    in_bands = f" in {bands} bands" if bands > 1 else ""
    return InputError(
        f"The network's input is {show_shape(shape)}, which does not fit {channels} channels and {samples} "
        f"samples ({preprocessing.window_s:g} s at {rate_hz:g} Hz){in_bands}{order}. {remedy}"
    )
