"""A network's loss and accuracy after each epoch, kept in its model file."""

import json
from collections.abc import Sequence
from typing import NamedTuple

from bci_stream.model.model import Model

KEY = "bci_stream.curves"
FORMAT = 1


class Epoch(NamedTuple):
    """Losses are cross-entropy, and accuracies balanced. Training's are taken as it goes, with dropout on."""

    loss: float
    accuracy: float
    held_out_loss: float | None = None
    held_out_accuracy: float | None = None


def pack_curves(epochs: Sequence[Epoch]) -> dict[str, str]:
    rows = [[None if value is None else round(value, 4) for value in epoch] for epoch in epochs]
    return {KEY: json.dumps({"format": FORMAT, "epochs": rows})} if rows else {}


def curves_of(model: Model) -> list[Epoch]:
    """Of a model that was just trained. Empty unless it is a network."""
    stored = {entry.key: entry.value for entry in model.proto().metadata_props}
    return [Epoch(*row) for row in json.loads(stored[KEY])["epochs"]] if KEY in stored else []
