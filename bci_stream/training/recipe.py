"""What a recipe declares, and where recipes are found."""

import logging
import pkgutil
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from importlib import import_module
from typing import NamedTuple

from pydantic import ValidationError

from bci_stream.decoding.windows import USABLE_SHARE
from bci_stream.devices.channels import match_channels
from bci_stream.errors import InputError
from bci_stream.model.info import Preprocessing
from bci_stream.training import recipes
from bci_stream.training.learner import Learner
from bci_stream.training.networks.keras_learner import KerasLearner
from bci_stream.training.overrides import NO_OVERRIDES, Overrides

__all__ = ["NO_OVERRIDES", "Overrides", "Paper", "Recipe", "all_recipes", "get_recipe"]

log = logging.getLogger(__name__)


class Paper(NamedTuple):
    title: str
    authors: str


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
    pools_pairs: bool = False  # the model's first step is to max-pool pairs of samples
    paper: Paper | None = None

    def preprocessing(self, headset: Sequence[str], overrides: Overrides = NO_OVERRIDES) -> Preprocessing:
        """How this recipe treats a headset with these channels."""
        if overrides.channels:
            columns = dict.fromkeys(match_channels(overrides.channels, headset))
            channels = tuple(headset[column] for column in columns)
        elif self.channels and set(self.channels) <= set(headset):
            channels = self.channels
        else:
            channels = tuple(headset)
        settings = self.preprocess(channels=channels)
        if overrides.band_hz:
            settings = self._with_band(settings, *overrides.band_hz)
        if overrides.crop:
            return self._with_window(settings, overrides.crop.length_s, "--cue-locked")
        if overrides.window_s is not None:
            return self._with_window(settings, overrides.window_s, "--window")
        return settings

    def note_unused(self, overrides: Overrides) -> None:
        """Logs the flags that were given, but change nothing in this recipe."""
        if self.pools_pairs and "max-pool" in (overrides.augment or ()):
            log.warning(f"{self.name} max-pools every window itself, so --augment max-pool changes nothing.")
        for_networks = {"epochs": overrides.epochs, **overrides.tuning._asdict()}
        flags = [f"--{name.replace('_', '-')}" for name, value in for_networks.items() if value is not None]
        if flags and not isinstance(self.learner, KerasLearner):
            log.warning(f"{self.name} is not a network, so it ignores {', '.join(flags)}.")

    def _with_band(self, settings: Preprocessing, low_hz: float, high_hz: float) -> Preprocessing:
        top_hz = USABLE_SHARE * settings.rate_hz
        if low_hz >= top_hz:
            raise InputError(
                f"--band starts at {low_hz:g} Hz, and {self.name} works at {settings.rate_hz:g} Hz, "
                f"which carries nothing above {top_hz:g} Hz. Give a lower band."
            )
        return settings.model_copy(update={"bands_hz": ((low_hz, min(high_hz, top_hz)),)})

    def _with_window(self, settings: Preprocessing, window_s: float, flag: str) -> Preprocessing:
        if window_s < self.shortest_window_s:
            raise InputError(
                f"{flag} is {window_s:g} s, and {self.name} needs at least "
                f"{self.shortest_window_s:g} s. Give a longer window."
            )
        try:
            return Preprocessing.model_validate(settings.model_dump() | {"window_s": window_s})
        except ValidationError as error:
            raise InputError(f"{flag} does not suit {self.name}: {error.errors()[0]['msg']}.") from error


def all_recipes() -> list[Recipe]:
    """The `RECIPE` of each file in `training/recipes/`, by name."""
    return [get_recipe(name) for name in _names()]


def get_recipe(name: str) -> Recipe:
    if name not in _names():
        raise InputError(f"There is no recipe named {name!r}. Choose from: {', '.join(_names())}.")
    recipe: Recipe = import_module(recipe_module(name)).RECIPE
    return recipe


def recipe_module(name: str) -> str:
    return f"{recipes.__name__}.{name.replace('-', '_')}"


def _names() -> list[str]:
    files = (module.name for module in pkgutil.iter_modules(recipes.__path__))
    return sorted(file.replace("_", "-") for file in files if not file.startswith("_"))
