"""What each paper reports, and how we repeat it. `paper_table.py` runs these."""

from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

from bci_stream.evaluation.comparison.jobs import Training
from bci_stream.training.data.crops import Crop
from bci_stream.training.data.splits import SplitBy

WITHOUT_SLOW_HZ = (8.0, 30.0)


class Split(NamedTuple):
    by: SplitBy | Literal["window"]
    folds: int
    scored: tuple[int, ...]  # the folds that are trained and scored, from 1

    def __str__(self) -> str:
        names = {"window": "random windows (leak)", "run": "new recordings", "person": "new people"}
        return names.get(self.by, f"by {self.by}")


@dataclass(frozen=True)
class Data:
    name: str
    title: str
    files: tuple[str, ...]  # under the data folder
    device: str | None
    task: str
    honest: Split
    longest_window_s: float | None = None  # where trials are too short for some recipes' windows


@dataclass(frozen=True)
class Cell:
    """One measurement. It is cue-locked if it has a crop; otherwise windows slide."""

    recipe: str
    data: Data
    split: Split
    training: Training = "pooled"
    crop: Crop | None = None
    vote: bool = False
    band_hz: tuple[float, float] | None = None

    def __str__(self) -> str:
        parts = [self.data.name, self.recipe, self.training, f"by {self.split.by}"]
        parts += [f"cue-locked {self.crop}"] if self.crop else []
        parts += ["{:g}-{:g} Hz".format(*self.band_hz)] if self.band_hz else []
        return ", ".join(parts)


class Row(NamedTuple):
    reported: str  # the paper's figure, on its own data
    as_paper: Cell

    @property
    def cells(self) -> tuple[Cell, Cell, Cell]:
        """By the paper's method; the same without the slow band; and live, on an honest split."""
        own = self.as_paper
        live = Cell(own.recipe, own.data, own.data.honest, own.training)
        return own, replace(own, band_hz=WITHOUT_SLOW_HZ), live


def _physionet(people: range | tuple[int, ...], runs: tuple[int, ...]) -> tuple[str, ...]:
    return tuple(f"physionet/S{person:03}R{run:02}.edf" for person in people for run in runs)


LAST_OF_THREE = Split("run", 3, (3,))
_EIGHTEEN = _physionet(range(1, 19), (4, 8, 12))

LEFT_RIGHT = Data(
    "left-right", "Left or right, 18 people", _EIGHTEEN, "bciciv2a", "left-right", LAST_OF_THREE
)
GRAZ = Data(
    "graz2b",
    "Left or right, three channels, 5 people",
    tuple(f"labs/graz2b/P{person:02}_D{day}_R1.edf" for person in range(1, 6) for day in (1, 2, 3)),
    None,
    "left-right",
    LAST_OF_THREE,
    longest_window_s=2.4,
)
FOUR = Data(
    "four-class",
    "Four classes, 2 people",
    _physionet((1, 15), (4, 6, 8, 10, 12, 14)),
    "bciciv2a",
    "left-right-fists-feet",
    Split("run", 3, (1, 2, 3)),
)
BCI_IV_2A = Data(
    "2a",
    "BCI Competition IV 2a",
    tuple(f"bciciv2a/A{person:02}{session}.gdf" for person in range(1, 10) for session in "TE"),
    "bciciv2a",
    "left-right-feet-tongue",
    Split("run", 2, (1,)),  # the evaluation files come first by name
)
REST = Data(
    "rest-active",
    "Rest or active, 2 people",
    _physionet((1, 2), (3, 4, 7, 8, 12)),
    "bci2000",
    "rest-active",
    Split("run", 2, (2,)),
)
HANDS = Data(
    "four-channels",
    "Left or right, four channels, 18 people",
    _EIGHTEEN,
    "balert",
    "left-right",
    LAST_OF_THREE,
)
FAMILIAR = Data(
    "familiarity",
    "Familiar or unfamiliar, 8 people",
    tuple(f"emotiv-familiarity/ML10{n}_{code}.csv" for n in range(1, 9) for code in ("KS", "US")),
    "emotiv",
    "familiar-unfamiliar",
    Split("person", 4, (1, 2, 3, 4)),
)
FAMILIAR_CHANNELS = "AF3,AF4,F3,F4,F7,F8,FC5,FC6,T7,T8,P7,P8,O1,O2"
FAMILIAR_CLASSES = {"KS": "familiar", "US": "unfamiliar"}
DATA = (LEFT_RIGHT, GRAZ, FOUR, BCI_IV_2A, REST, HANDS, FAMILIAR)

# Recipe: the paper's figure, and how many samples at 250 Hz it keeps after the cue.
_SEVEN_MODELS = {
    "deep-cnn": ("71", 550), "cnn3-lstm": ("72", 800), "cnn4-lstm2": ("68", 550), "wavenet-gru": ("62", 800),
    "grid3d-gru": ("52", 550), "rocket": ("50", 1000), "rnn": ("35", 600),
}  # fmt: skip
_SKIPNET = {"cnn4": "70.0", "cnn-lstm": "71.1", "cnn-gru": "65.5", "cnn-bilstm": "72.1", "skipnet": "76.0"}
_FEATURES = {
    "features-bilstm": "85.3 / 87.6", "features-dnn": "85.1 / 83.9", "features-ann": "84.0 / 81.9",
    "features-forest": "68.8 / 67.1", "features-knn": "67.1 / 66.0",
}  # fmt: skip
_BY_TRIM = ("51.9", "62.8", "72.0", "71.3", "70.0", "70.7", "68.9", "66.8", "70.9", "68.0")
_TRIMS = dict(zip(range(100, 1001, 100), _BY_TRIM, strict=True))


def _cue_locked(recipe: str, data: Data, samples: int) -> Cell:
    # The papers hold out a sixth of 2a's trials. A stand-in keeps one split, so that only the method differs.
    split = Split("trial", 6, (1,)) if data is BCI_IV_2A else data.honest
    crop = Crop(0, min(samples / 250, data.longest_window_s or 4))
    training: Training = "alone" if recipe == "cnn-bilstm" else "pooled"
    return Cell(recipe, data, split, training, crop, vote=recipe in _SKIPNET and recipe != "skipnet")


def _four_class_rows(data: Data) -> list[Row]:
    recipes = _SEVEN_MODELS | {name: (figure, 500) for name, figure in _SKIPNET.items()}
    return [
        Row(figure, _cue_locked(name, data, samples))
        for name, (figure, samples) in (recipes | {"csp-lda": ("-", 550)}).items()
        if not (data is GRAZ and name == "grid3d-gru")  # three channels make no grid
    ]


RANDOM_WINDOWS = Split("window", 10, (1,))
ROWS = (
    *(row for data in (LEFT_RIGHT, GRAZ, FOUR, BCI_IV_2A) for row in _four_class_rows(data)),
    Row("77", Cell("short-window-cnn", REST, RANDOM_WINDOWS)),
    *(Row(figure, Cell(name, HANDS, RANDOM_WINDOWS, "alone")) for name, figure in _FEATURES.items()),
    Row("85", Cell("spectral-map-cnn", FAMILIAR, RANDOM_WINDOWS)),
    Row("81", Cell("spectral-map-cnn", FAMILIAR, Split("run", 4, (1,)))),
    Row("71", Cell("spectral-map-cnn", FAMILIAR, FAMILIAR.honest)),
)

# The papers' two side studies. These rows are measured by the paper's method only.
TRIM_STUDY = tuple(
    Row(figure, _cue_locked("deep-cnn", data, samples))
    for data in (LEFT_RIGHT, BCI_IV_2A)
    for samples, figure in _TRIMS.items()
)
_BY_TRAINING: tuple[tuple[str, int, Training, str], ...] = (
    ("deep-cnn", 550, "pooled", "71"), ("deep-cnn", 550, "alone", "58"), ("deep-cnn", 550, "other", "38"),
    ("cnn-lstm", 500, "pooled", "71.1"), ("cnn-lstm", 500, "alone", "54.6"),
    ("skipnet", 500, "pooled", "76.0"), ("skipnet", 500, "alone", "67.0"),
)  # fmt: skip
PEOPLE_STUDY = tuple(
    Row(figure, replace(_cue_locked(recipe, data, samples), training=training))
    for data in (LEFT_RIGHT, BCI_IV_2A)
    for recipe, samples, training, figure in _BY_TRAINING
)

# A guess at each recipe's work, as a multiple of deep-cnn's. It decides the order of the cells, and no more.
_WORK = {
    "csp-lda": 0.2, "features-knn": 0.3, "features-forest": 0.5, "deep-cnn": 1, "rocket": 1,
    "short-window-cnn": 1, "features-ann": 2, "features-dnn": 2, "cnn4": 3, "cnn3-lstm": 3, "cnn4-lstm2": 5,
    "wavenet-gru": 5, "skipnet": 6, "cnn-lstm": 8, "cnn-gru": 8, "spectral-map-cnn": 8,
}  # fmt: skip


def cells_in_order() -> list[Cell]:
    """Every cell once, the cheapest and most telling first. A row's three come together."""

    def place(row: Row, is_study: bool) -> float:
        cell = row.as_paper
        work = _WORK.get(cell.recipe, 15) * (1 if cell.data in (LEFT_RIGHT, REST, HANDS, FAMILIAR) else 3.5)
        return work * (4 if is_study else 1) * (3 if is_study and cell.training != "pooled" else 1)

    groups: list[tuple[float, tuple[Cell, ...]]] = [(place(row, False), row.cells) for row in ROWS]
    groups += [(place(row, True), (row.as_paper,)) for row in (*TRIM_STUDY, *PEOPLE_STUDY)]
    groups.insert(0, (0, ROWS[0].cells))  # deep-cnn on the largest stand-in, which says the most
    return list(dict.fromkeys(cell for _, cells in sorted(groups, key=lambda g: g[0]) for cell in cells))
