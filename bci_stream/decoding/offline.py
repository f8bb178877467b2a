"""Feeds a recording through the live path."""

from collections.abc import Iterable, Iterator
from typing import Protocol, TypeVar

from numpy.typing import ArrayLike

from bci_stream.arrays import Floats


class _AtSample(Protocol):
    @property
    def sample(self) -> int: ...


Result = TypeVar("Result", bound=_AtSample, covariant=True)


class _Path(Protocol[Result]):
    """A Decoder or a Windower."""

    @property
    def rate_hz(self) -> float: ...
    @property
    def samples_seen(self) -> int: ...
    @property
    def samples_needed(self) -> int: ...
    def push(self, samples_uv: ArrayLike) -> Iterable[Result]: ...
    def restart(self) -> None: ...


def decode_pieces(
    path: _Path[Result], pieces: Iterable[tuple[float, Floats]]
) -> Iterator[tuple[float, Result]]:
    """Each result with the time of its window's last sample. `pieces` is `Recording.pieces()`."""
    for start_s, samples_uv in pieces:
        path.restart()
        before = path.samples_seen
        # One hop at a time, so that the path's state is that of the result just given.
        while (start := path.samples_seen - before) < len(samples_uv):
            for result in path.push(samples_uv[start : start + path.samples_needed]):
                yield start_s + (result.sample - before - 1) / path.rate_hz, result
