"""Writes five days of a simulated person, day1.edf to day5.edf, for following the guides with no headset."""

import argparse
from pathlib import Path

import edfio
import numpy as np

from bci_stream.recordings.simulator import SimulatedPerson

CHANNELS = ("FC3", "FC4", "C3", "Cz", "C4", "CP3", "CP4", "Pz")
RATE_HZ = 250
DAYS = 5
TRIALS_PER_CLASS = 10
BASELINE_S, CUE_S, PAUSE_S = 20, 4, 5


def simulate_day(day: int) -> edfio.Edf:
    person = SimulatedPerson(CHANNELS, RATE_HZ, seed=day)
    person.is_unusual = True  # so that calibration and learning have something to gain
    pieces, cues = [person.read(BASELINE_S * RATE_HZ)], []
    for number, cue in enumerate(
        np.random.default_rng(day).permutation(["left", "right"] * TRIALS_PER_CLASS)
    ):
        cues.append(edfio.EdfAnnotation(BASELINE_S + number * (CUE_S + PAUSE_S), CUE_S, str(cue)))
        for imagined, seconds in ((str(cue), CUE_S), ("rest", PAUSE_S)):
            person.imagining = imagined
            pieces.append(person.read(seconds * RATE_HZ))
    signals = [
        edfio.EdfSignal(column.astype(float), RATE_HZ, label=name, physical_dimension="uV")
        for name, column in zip(CHANNELS, np.vstack(pieces).T, strict=True)
    ]
    return edfio.Edf(signals, annotations=cues)


def write_days(folder: Path) -> list[Path]:
    paths = [folder / f"day{day}.edf" for day in range(1, DAYS + 1)]
    if taken := [path for path in paths if path.exists()]:
        raise SystemExit(f"{taken[0]} exists, and is never written over. Give another folder.")
    folder.mkdir(parents=True, exist_ok=True)
    for day, path in enumerate(paths, 1):
        simulate_day(day).write(path)
    return paths


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, nargs="?", default=Path(), help="default: the working folder")
    print(*write_days(parser.parse_args().folder), sep="\n")
