"""The measured cells, kept in one small file. A result counts only while the code behind it is unchanged."""

import json
from collections.abc import Mapping
from functools import cache
from hashlib import sha256
from pathlib import Path

from paper_studies import Cell
from pydantic import BaseModel, ValidationError

from bci_stream.devices.profile import load_profile
from bci_stream.errors import InputError
from bci_stream.evaluation.comparison.jobs import code_of_job
from bci_stream.evaluation.trainer import Trainer
from bci_stream.files import write_whole

# Raise this when results move through a change outside `_KEYED`, such as to the filters or the live score.
METHOD = 1
# The code that only these cells and training use. Were all shared code keyed too, nobody could change a
# reader or the service without the recordings at hand.
_KEYED = tuple(f"bci_stream.{name}" for name in ("training", "dsp.features", "evaluation.cue_locked"))


class Measured(BaseModel):
    key: str
    balanced_accuracy: float
    chance: tuple[float, float] | None  # random windows have none, as they are not independent
    epochs: int  # the most that any fold's network ran
    cpu_s: int

    @property
    def figures(self) -> dict[str, object]:
        """What two measurements of a cell must share to count as the same."""
        return self.model_dump(exclude={"key", "cpu_s"})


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
        """The cell's result, if the present code measured it."""
        found = self.stored(cell)
        return found if found and found.key == key_of(cell) else None

    def stored(self, cell: Cell) -> Measured | None:
        """The cell's result, whatever code measured it."""
        return self._file.cells.get(str(cell))

    def save(self, measured: Mapping[Cell, Measured]) -> None:
        self._file.cells.update({str(cell): result for cell, result in measured.items()})
        lines = [f"{json.dumps(name)}: {m.model_dump_json()}" for name, m in sorted(self._file.cells.items())]
        write_whole(self._path, ('{"format": 1, "cells": {\n' + ",\n".join(lines) + "\n}}\n").encode())


def key_of(cell: Cell) -> str:
    """Changes with the cell's data and settings, its recipe, and the code that trains it."""
    data = cell.data
    settings = [str(cell), cell.split, cell.vote, data.files, data.device, data.task, data.longest_window_s]
    return sha256(json.dumps([METHOD, settings, source_of(cell.recipe)]).encode()).hexdigest()[:12]


@cache
def source_of(recipe: str) -> dict[str, str]:
    """A digest for each module. Libraries are left out, so that the keys hold on every machine."""
    trainer = Trainer(recipe, load_profile("bciciv2a"), "left-right")  # any headset and task: the same code
    return {name: digest for name, digest in code_of_job(trainer).modules.items() if name.startswith(_KEYED)}
