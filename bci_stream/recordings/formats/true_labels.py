"""BCI Competition IV's evaluation files hide each cue's class. The classes were published apart, later."""

import logging
from pathlib import Path

import numpy as np

from bci_stream.errors import InputError

log = logging.getLogger(__name__)

UNKNOWN_CUE = "783"
FOLDER = "true_labels"
_CUE_OF_CLASS = {1: "769", 2: "770", 3: "771", 4: "772"}
_REMEDY = "Use the file from the competition's true_labels.zip."


def is_label_file(path: Path) -> bool:
    return path.suffix == ".mat" and (path.parent.name == FOLDER or path.with_suffix(".gdf").is_file())


def true_cues(path: Path, count: int) -> list[str]:
    """The codes of a GDF file's `count` unknown cues, from NAME.mat beside it or in true_labels/."""
    name = path.with_suffix(".mat").name
    found = next(filter(Path.is_file, [path.parent / FOLDER / name, path.parent / name]), None)
    if found is None:
        log.warning(
            f"{path}: the class of {count} cues is hidden. To use them, put {name} from the competition's "
            f"true_labels.zip beside it, or in a folder {FOLDER} there."
        )
        return [UNKNOWN_CUE] * count
    classes = _read_classes(found)
    if len(classes) != count:
        raise InputError(f"{found} has {len(classes)} labels, and {path.name} has {count} cues. {_REMEDY}")
    return classes


def _read_classes(path: Path) -> list[str]:
    from scipy.io import loadmat

    try:
        numbers = np.ravel(loadmat(path, variable_names=["classlabel"])["classlabel"])
        return [_CUE_OF_CLASS[number] for number in numbers.tolist()]
    except Exception as error:  # on a damaged file, SciPy raises errors of every kind
        raise InputError(f"{path} holds no list `classlabel` of the numbers 1 to 4. {_REMEDY}") from error
