"""The head is nearly symmetric: a left-hand trial, seen in a mirror, is a right-hand one."""

from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np

from bci_stream.adaptation.examples import Examples
from bci_stream.arrays import Ints
from bci_stream.devices.channels import canonical
from bci_stream.devices.positions import mirror, position
from bci_stream.recordings.events.labels import ACTIVE

OPPOSITES = {"left": "right", "right": "left"}
FEWEST_PEOPLE = 3  # one person's asymmetries are their own, and worth learning


class Mirror(NamedTuple):
    channels: Ints  # each channel's opposite
    classes: Ints

    @classmethod
    def of(cls, examples: Examples) -> Self | None:
        """None unless there are several people, and every channel and class has its opposite.

        `active` has none: it may be one hand's imagery alone.
        """
        names = [canonical(name) for name in examples.preprocessing.channels]
        if len(np.unique(examples.people)) < FEWEST_PEOPLE or not all(map(position, names)):
            return None
        if ACTIVE in examples.classes:
            return None
        try:
            channels = [names.index(canonical(mirror(name))) for name in names]
            classes = [examples.classes.index(OPPOSITES.get(name, name)) for name in examples.classes]
        except ValueError:
            return None
        return cls(np.array(channels), np.array(classes))

    def half_the_time(self, batch: Examples, rng: np.random.Generator) -> Examples:
        flip = rng.random(len(batch)) < 0.5
        windows = batch.windows.copy()
        windows[flip] = windows[flip].take(self.channels, axis=-1)
        return replace(
            batch, windows=windows, labels=np.where(flip, self.classes[batch.labels], batch.labels)
        )
