"""Where the electrodes of the 10-05 system sit on a spherical head."""

import math
import re
from collections.abc import Sequence
from functools import cache
from pathlib import Path

# Ear lobes and mastoids lie outside the 10-05 grid, below T9 and T10, and TP9 and TP10.
_REFERENCE_SITES = {
    "A1": (-0.9511, 0.0, -0.3090),
    "A2": (0.9511, 0.0, -0.3090),
    "M1": (-0.9045, -0.2939, -0.3090),
    "M2": (0.9045, -0.2939, -0.3090),
}
_NEAR_HAND = 0.5  # the least `nearness_to_hands` to count as near: FC5 reaches it, and T7 and F3 do not
_OVER_HAND = 0.7  # C1 and CP3 reach it, and Cz and P3 do not
_PARIETAL, _ONE_ROW = -0.45, 0.2  # from front to back, in head radii
_OLD_NAMES = {"t3": "t7", "t4": "t8", "t5": "p7", "t6": "p8"}


@cache
def _positions() -> dict[str, tuple[float, float, float]]:
    lines = Path(__file__).with_suffix(".tsv").read_text("utf-8").splitlines()
    rows = (line.split() for line in lines if not line.startswith("#"))
    return {name: (float(x), float(y), float(z)) for name, x, y, z in rows} | _REFERENCE_SITES


@cache
def _spellings() -> dict[str, str]:
    return {name.casefold(): name for name in _positions()}


def electrode(name: str) -> str | None:
    """The standard spelling of an electrode's name, in any case, old or new; None for any other name."""
    folded = name.casefold()
    return _spellings().get(_OLD_NAMES.get(folded, folded))


def is_reference_site(name: str) -> bool:
    """An ear lobe or a mastoid. Such a lead is often the reference itself, and then flat."""
    return electrode(name) in _REFERENCE_SITES


def position(name: str) -> tuple[float, float, float] | None:
    """On the unit sphere: x to the right, y to the nose, z up."""
    return _positions().get(electrode(name) or "")


def flat_position(name: str) -> tuple[float, float] | None:
    """The azimuthal equidistant projection: Cz at 0, and the ring through Fpz, T7 and Oz at radius 0.8."""
    point = position(name)
    if point is None:
        return None
    x, y, z = point
    radius = math.acos(z) / (math.pi / 2)
    azimuth = math.atan2(y, x)
    return radius * math.cos(azimuth), radius * math.sin(azimuth)


def nearness_to_hands(names: Sequence[str]) -> list[float]:
    """For each electrode, from 1 over a hand's motor cortex (C3, C4) to 0 far away; 1 if unknown."""
    hands = [_positions()["C3"], _positions()["C4"]]
    places = [position(name) or hands[0] for name in names]
    return [math.exp(-2 * min(math.dist(place, hand) for hand in hands) ** 2) for place in places]


def at_the_back(names: Sequence[str]) -> list[bool]:
    """Which electrodes are the rearmost, if those are parietal or occipital. Closed eyes show there."""
    fronts = [(position(name) or (0.0, 0.0, 0.0))[1] for name in names]
    return [front < min(_PARIETAL, min(fronts) + _ONE_ROW) for front in fronts]


def at_the_front(names: Sequence[str]) -> list[bool]:
    """Which electrodes are the foremost, if those are frontal: the eyes show most there."""
    fronts = [(position(name) or (0.0, 0.0, 0.0))[1] for name in names]
    return [front > max(-_PARIETAL, max(fronts) - _ONE_ROW) for front in fronts]


def over_the_hands(names: Sequence[str]) -> list[bool]:
    """Which electrodes have an alpha band that is mostly the mu rhythm; all that are unknown."""
    return [nearness >= _OVER_HAND for nearness in nearness_to_hands(names)]


def hands_seen(names: Sequence[str]) -> int:
    """How many of the two hands' motor areas have an electrode near them; both if a name is unknown."""
    places = [position(name) for name in names]
    near = zip(places, nearness_to_hands(names), strict=True)
    sides = {place[0] > 0 for place, nearness in near if place and nearness >= _NEAR_HAND}
    return 2 if None in places else len(sides)


def mirror(name: str) -> str:
    """The electrode at the same place over the other hemisphere. Midline and unknown names are kept."""
    parts = re.fullmatch(r"(\D+)(\d+)(h?)", electrode(name) or "")
    if parts is None:
        return name
    number = int(parts[2])
    return f"{parts[1]}{number + 1 if number % 2 else number - 1}{parts[3]}"
