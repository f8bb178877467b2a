"""A recipe with all its settings, ready to be trained on any fold."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass

from bci_stream.adaptation.examples import Examples, cut_examples
from bci_stream.devices.profile import Profile
from bci_stream.dsp import features
from bci_stream.model.info import Preprocessing
from bci_stream.model.model import Model
from bci_stream.recordings.datasets.runs import Run
from bci_stream.recordings.events.labels import task_classes
from bci_stream.training.data.crops import cut_crops
from bci_stream.training.recipe import NO_OVERRIDES, Overrides, get_recipe, recipe_module
from bci_stream.training.training import fit_examples


@dataclass(frozen=True)
class Trainer:
    recipe: str  # a name, so that the trainer can be sent to another process
    profile: Profile
    task: str
    overrides: Overrides = NO_OVERRIDES
    seed: int = 0
    validate: bool = True  # hold some of the training data out for early stopping and the temperature

    @property
    def preprocessing(self) -> Preprocessing:
        return get_recipe(self.recipe).preprocessing(self.profile.channels, self.overrides)

    @property
    def _holds_out(self) -> bool:
        """A cue-locked score has no use for a temperature, and the papers pool every person."""
        return self.validate and not self.overrides.crop

    @property
    def changes(self) -> str:
        """The overrides, other than the window, in words: "band 8-30 Hz; dropout 0.3"."""
        given = self.overrides
        values = {
            "band": given.band_hz and "{:g}-{:g} Hz".format(*self.preprocessing.bands_hz[0]),
            "channels": given.channels and ", ".join(self.preprocessing.channels),
            "training hop": given.hop_s and f"{given.hop_s:g} s",
            "augment": None if given.augment is None else ", ".join(given.augment) or "none",
            "epochs": given.epochs,
            "learning rate": given.tuning.learning_rate,
            "dropout": given.tuning.dropout,
            "batch size": given.tuning.batch_size,
        }
        return "; ".join(f"{name} {value}" for name, value in values.items() if value is not None)

    def cut(self, runs: Sequence[Run]) -> Examples:
        if self.overrides.crop:
            return cut_crops(runs, self.preprocessing, task_classes(self.task), self.overrides.crop)
        hop_s = self.overrides.hop_s or get_recipe(self.recipe).hop_s
        return cut_examples(runs, self.preprocessing, task_classes(self.task), hop_s)

    def train(self, runs: Sequence[Run]) -> Model:
        return self._fit(self.cut(runs), runs, self._holds_out)

    def fit_windows(self, examples: Examples) -> Model:
        """Trains on every window given, with no validation runs, as the leakage demonstration needs."""
        return self._fit(examples, (), validate=False)

    def _fit(self, examples: Examples, runs: Sequence[Run], validate: bool) -> Model:
        settings = get_recipe(self.recipe), self.profile, self.task, self.overrides
        return fit_examples(examples, *settings, seed=self.seed, runs=runs, validate=validate)

    def plug_ins(self) -> list[str]:
        """The modules that training loads by name, which no import statement leads to."""
        modules = [recipe_module(self.recipe)]
        feature = self.preprocessing.feature
        if feature:
            modules.append(f"{features.__name__}.{feature.name.replace('-', '_')}")
        return modules

    def describe(self) -> dict[str, object]:
        """The settings that determine the model, for a cache key."""
        preprocessing = self.preprocessing
        return {
            "recipe": self.recipe,
            "preprocessing": preprocessing.model_dump(),
            "overrides": asdict(self.overrides) | {"window_s": preprocessing.window_s},
            "task": self.task,
            "seed": self.seed,
            "validate": self._holds_out,
        }
