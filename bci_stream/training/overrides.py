"""What a user may change about any recipe, and how the flags that say so are read."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self, TypeAlias

from bci_stream.errors import InputError
from bci_stream.files import printable
from bci_stream.training.data.augmentation import check_augmentations
from bci_stream.training.data.crops import Crop
from bci_stream.training.learner import Tuning

Names: TypeAlias = str | Sequence[str]  # "C3,C4" or ["C3", "C4"]
Pair: TypeAlias = str | Sequence[float]  # "8,30" or (8, 30)

LONGEST_WINDOW_S = 30


@dataclass(frozen=True)
class Overrides:
    """Settings that replace a recipe's. None keeps the recipe's value."""

    window_s: float | None = None
    hop_s: float | None = None
    channels: tuple[str, ...] | None = None
    epochs: int | None = None
    augment: tuple[str, ...] | None = None
    band_hz: tuple[float, float] | None = None
    crop: Crop | None = None  # in place of sliding windows; its length is then the window's
    tuning: Tuning = Tuning()  # noqa: RUF009 (a named tuple cannot be changed)

    def __post_init__(self) -> None:
        if self.window_s is not None and not 0 < self.window_s <= LONGEST_WINDOW_S:
            raise InputError(
                f"--window is {self.window_s:g}. Give seconds, above 0 and up to {LONGEST_WINDOW_S}."
            )
        if self.hop_s is not None and not 0.01 <= self.hop_s <= 30:
            raise InputError(f"The hop between training windows is {self.hop_s:g} s. Give 0.01 to 30.")
        if self.epochs is not None and self.epochs < 1:
            raise InputError(f"--epochs is {self.epochs}. Give 1 or more.")
        if self.channels is not None and not self.channels:
            raise InputError("--channels names no channel. List them with commas: C3,Cz,C4.")
        if self.crop and (self.window_s or self.hop_s):
            raise InputError("--cue-locked cuts one window a trial. Leave out --window and any training hop.")
        check_augmentations(self.augment or ())
        _check_tuning(self.tuning)

    @classmethod
    def from_flags(
        cls,
        window_s: float | None = None,
        hop_s: float | None = None,
        channels: Names | None = None,
        epochs: int | None = None,
        augment: Names | None = None,
        *,
        band: Pair | None = None,
        cue_locked: Pair | None = None,
        learning_rate: float | None = None,
        dropout: float | None = None,
        batch_size: int | None = None,
    ) -> Self:
        """From the command line, where lists have commas and `none` is an empty list, or from Python."""
        augmentations = _names(augment)
        return cls(
            window_s,
            hop_s,
            _names(channels),
            epochs,
            augment=() if augmentations == ("none",) else augmentations,
            band_hz=None if band is None else parse_band(band),
            crop=None if cue_locked is None else parse_crop(cue_locked),
            tuning=Tuning(learning_rate, dropout, batch_size),
        )


def parse_band(given: Pair) -> tuple[float, float]:
    low_hz, high_hz = _two_numbers(given)
    if not 0 <= low_hz < high_hz < math.inf:
        raise InputError(f"--band is '{printable(str(given))}'. Give LOW,HIGH in Hz, the lower first: 8,30.")
    return low_hz, high_hz


def parse_crop(given: Pair) -> Crop:
    crop = Crop(*_two_numbers(given))
    if not 0 < crop.length_s <= LONGEST_WINDOW_S:
        raise InputError(
            f"--cue-locked is '{printable(str(given))}'. Give START,END in seconds from the cue, "
            f"at most {LONGEST_WINDOW_S} s apart: 0,2."
        )
    return crop


def _two_numbers(given: Pair) -> tuple[float, float]:
    """Gives NaN, which fails every range check, unless `given` is two numbers."""
    try:
        first, second = map(float, given.split(",") if isinstance(given, str) else given)
    except (TypeError, ValueError):
        return math.nan, math.nan
    return first, second


def _names(given: Names | None) -> tuple[str, ...] | None:
    if given is None:
        return None
    names = given.split(",") if isinstance(given, str) else given
    return tuple(name.strip() for name in names if name.strip())


def _check_tuning(tuning: Tuning) -> None:
    if tuning.learning_rate is not None and not 0 < tuning.learning_rate <= 1:
        raise InputError(f"--learning-rate is {tuning.learning_rate:g}. Give above 0 and up to 1: 0.001.")
    if tuning.dropout is not None and not 0 <= tuning.dropout < 1:
        raise InputError(f"--dropout is {tuning.dropout:g}. Give the share to drop, from 0 to below 1: 0.5.")
    if tuning.batch_size is not None and tuning.batch_size < 2:
        raise InputError(f"--batch-size is {tuning.batch_size}. Give 2 or more.")


NO_OVERRIDES = Overrides()
