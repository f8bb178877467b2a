from itertools import count
from random import Random
from types import SimpleNamespace

import pytest

from bci_stream.live.protocols import runner


@pytest.fixture(autouse=True)
def _cues_are_seeded(monkeypatch):
    """Each series of cues still has its own order and pauses, but the same ones in every run of a test."""
    seeds = count()

    def seeded(seed):
        return Random(next(seeds) if seed is None else seed)

    monkeypatch.setattr(runner, "random", SimpleNamespace(Random=seeded))
