"""What the names of PhysioNet's EEG Motor Movement/Imagery files mean."""

import re
from pathlib import Path
from typing import NamedTuple

CREDIT = (
    "EEG Motor Movement/Imagery Dataset, PhysioNet, ODC-By 1.0: Schalk (2009), doi:10.13026/C28G6P; "
    "Schalk, McFarland, Hinterberger, Birbaumer and Wolpaw (2004), IEEE Trans. Biomed. Eng. 51(6); "
    "Goldberger et al. (2000), Circulation 101(23)."
)
URL = "https://physionet.org/files/eegmmidb/1.0.0"
PEOPLE = range(1, 110)
RUNS = range(1, 15)
_LEFT_RIGHT_RUNS = (3, 4, 7, 8, 11, 12)


class PhysionetRun(NamedTuple):
    person: str
    number: int

    @property
    def labels(self) -> dict[str, str]:
        """Event code -> class. Runs 1 and 2 are rest throughout."""
        if self.number <= 2:
            return {"T0": "rest"}
        first, second = ("left", "right") if self.number in _LEFT_RIGHT_RUNS else ("fists", "feet")
        return {"T0": "rest", "T1": first, "T2": second}


def physionet_run(path: Path) -> PhysionetRun | None:
    parts = re.match(r"(S\d{3})R(\d\d)(?!\d)", path.stem.upper())
    return PhysionetRun(parts[1], int(parts[2])) if parts and int(parts[2]) in RUNS else None
