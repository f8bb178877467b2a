"""What a recipe declares, and where recipes are found."""

import pkgutil
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from importlib import import_module
from typing import NamedTuple, Self

from pydantic import ValidationError

from bci_stream.decoding.info import Preprocessing
from bci_stream.devices.channels import match_channels
from bci_stream.errors import InputError
from bci_stream.learning import recipes
from bci_stream.learning.data.augmentation import check_augmentations
from bci_stream.learning.learner import Learner


class Paper(NamedTuple):
    title: str
    authors: str


@dataclass(frozen=True)
class Overrides:
    """What a user may change about any recipe. None keeps the recipe's own."""

    window_s: float | None = None
    hop_s: float | None = None
    channels: tuple[str, ...] | None = None
    epochs: int | None = None
    augment: tuple[str, ...] | None = None

    def __post_init__(self) -> None:
        if self.window_s is not None and not 0 < self.window_s <= 30:
            raise InputError(f"--window is {self.window_s:g}. Give seconds, above 0 and up to 30.")
        if self.hop_s is not None and not 0.01 <= self.hop_s <= 30:
            raise InputError(f"The hop between training windows is {self.hop_s:g} s. Give 0.01 to 30.")
        if self.epochs is not None and self.epochs < 1:
            raise InputError(f"--epochs is {self.epochs}. Give 1 or more.")
        if self.channels is not None and not self.channels:
            raise InputError("--channels names no channel. List them with commas: C3,Cz,C4.")
        check_augmentations(self.augment or ())

    @classmethod
    def from_flags(
        cls,
        window_s: float | None,
        hop_s: float | None,
        channels: str | None,
        epochs: int | None,
        augment: str | None,
    ) -> Self:
        """From the command line, where lists have commas and `none` is the empty one."""
        return cls(window_s, hop_s, _items(channels), epochs, () if augment == "none" else _items(augment))


def _items(text: str | None) -> tuple[str, ...] | None:
    return None if text is None else tuple(filter(None, map(str.strip, text.split(","))))


NO_OVERRIDES = Overrides()


@dataclass(frozen=True)
class Recipe:
    name: str
    summary: str
    preprocess: Callable[..., Preprocessing]  # called with `channels=`
    learner: Learner
    hop_s: float = 0.25  # between training windows
    augment: tuple[str, ...] = ()  # names from `augmentation.py`
    channels: tuple[str, ...] = ()  # used where the headset has them all; otherwise all of the headset's
    shortest_window_s: float = 0.1
    paper: Paper | None = None

    def preprocessing(self, headset: Sequence[str], overrides: Overrides = NO_OVERRIDES) -> Preprocessing:
        """How this recipe treats a headset with these channels."""
        if overrides.channels:
            channels = tuple(headset[i] for i in dict.fromkeys(match_channels(overrides.channels, headset)))
        elif self.channels and set(self.channels) <= set(headset):
            channels = self.channels
        else:
            channels = tuple(headset)
        own = self.preprocess(channels=channels)
        if overrides.window_s is None:
            return own
        if overrides.window_s < self.shortest_window_s:
            raise InputError(
                f"--window is {overrides.window_s:g} s, and {self.name} needs at least "
                f"{self.shortest_window_s:g} s. Give a longer window."
            )
        try:
            return Preprocessing.model_validate(own.model_dump() | {"window_s": overrides.window_s})
        except ValidationError as error:
            raise InputError(f"--window does not suit {self.name}: {error.errors()[0]['msg']}.") from error


def all_recipes() -> list[Recipe]:
    """The `RECIPE` of each file in `learning/recipes/`, by name."""
    return [get_recipe(name) for name in _names()]


def get_recipe(name: str) -> Recipe:
    if name not in _names():
        raise InputError(f"There is no recipe named {name!r}. Choose from: {', '.join(_names())}.")
    recipe: Recipe = import_module(f"{recipes.__name__}.{name.replace('-', '_')}").RECIPE
    return recipe


def _names() -> list[str]:
    files = (module.name for module in pkgutil.iter_modules(recipes.__path__))
    return sorted(file.replace("_", "-") for file in files if not file.startswith("_"))
