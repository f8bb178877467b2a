"""The measured cells, kept in one small file. A result counts only while the code behind it is unchanged."""

import json
from functools import cache
from hashlib import sha256
from pathlib import Path

from paper_studies import Cell
from pydantic import BaseModel, ValidationError

from bci_stream.errors import InputError
from bci_stream.files import write_whole
from bci_stream.training.code_digest import code_digest, recipe_modules
from bci_stream.training.networks.keras_learner import KerasLearner
from bci_stream.training.recipe import get_recipe

# Raise this when a change outside the modules below, such as to the filters or the live score, moves results.
METHOD = 1
_NETWORK = ("networks.fit_loop", "networks.network", "networks.keras_learner")
_CLASSICAL = ("classical.scikit_learner", "classical.csp")


class Measured(BaseModel):
    key: str
    balanced_accuracy: float
    chance: tuple[float, float] | None  # random windows have none, as they are not independent
    epochs: int  # the most that any of its networks ran
    cpu_s: int


class _File(BaseModel):
    format: int = 1
    cells: dict[str, Measured] = {}


class Results:
    def __init__(self, path: Path) -> None:
        self._path = path
        try:
            self._file = _File.model_validate_json(path.read_bytes()) if path.exists() else _File()
        except ValidationError as error:
            raise InputError(
                f"{path} is damaged. Restore it from git, or delete it to start again."
            ) from error

    def get(self, cell: Cell) -> Measured | None:
        found = self._file.cells.get(str(cell))
        return found if found and found.key == key_of(cell) else None

    def save(self, cell: Cell, measured: Measured) -> None:
        self._file.cells[str(cell)] = measured
        lines = [f"{json.dumps(name)}: {m.model_dump_json()}" for name, m in sorted(self._file.cells.items())]
        write_whole(self._path, ('{"format": 1, "cells": {\n' + ",\n".join(lines) + "\n}}\n").encode())


@cache
def key_of(cell: Cell) -> str:
    """Changes with the cell's data and settings, its recipe, and the code that cuts, fits and scores it."""
    recipe, data = get_recipe(cell.recipe), cell.data
    learning = (*(_NETWORK if isinstance(recipe.learner, KerasLearner) else _CLASSICAL), "data.augmentation")
    modules = [*recipe_modules(cell.recipe), *(f"bci_stream.training.{name}" for name in learning)]
    if feature := recipe.preprocessing(("C3", "C4")).feature:
        modules.append(f"bci_stream.dsp.features.{feature.name.replace('-', '_')}")
    if cell.crop:
        modules += ["bci_stream.training.data.crops", "bci_stream.evaluation.cue_locked"]
    if cell.split.by == "window":
        modules.append("bci_stream.evaluation.protocols")
    settings = [str(cell), cell.split, cell.vote, data.files, data.device, data.task, data.longest_window_s]
    return sha256(json.dumps([METHOD, settings, code_digest(modules)]).encode()).hexdigest()[:12]
