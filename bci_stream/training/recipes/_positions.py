"""Preprocessing for the features that need to know where the electrodes are."""

import math
from collections.abc import Sequence

from pydantic import JsonValue

from bci_stream.devices.positions import flat_position
from bci_stream.model.info import Feature

OUTER_RING = 1.2


def placed_feature(name: str, channels: Sequence[str]) -> Feature:
    """Channels with no standard name are spaced round a ring outside the head."""
    positions: list[JsonValue] = []
    for number, channel in enumerate(channels):
        angle = 2 * math.pi * number / len(channels)
        x, y = flat_position(channel) or (OUTER_RING * math.sin(angle), OUTER_RING * math.cos(angle))
        positions.append([round(x, 4), round(y, 4)])
    return Feature(name=name, options={"positions": positions})
