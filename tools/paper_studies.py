"""What each paper reports, and how we repeat it. `paper_table.py` runs these."""

from dataclasses import dataclass, replace
from typing import Literal, NamedTuple, Self

from bci_stream.learning.data.splits import SplitBy


class Split(NamedTuple):
    by: SplitBy | Literal["window"]
    folds: int
    scored: int  # how many of the folds are trained and scored


@dataclass(frozen=True)
class Data:
    name: str
    files: tuple[str, ...]  # under the data folder
    device: str
    task: str
    alone: bool = False  # a model for each person


@dataclass(frozen=True)
class Row:
    recipe: str
    data: Data
    reported: str
    own: Split | None
    honest: Split
    epochs: int | None = None  # where cut
    hop_s: float | None = None  # between training windows, where cut

    def uncut(self) -> Self:
        own, honest = self.own, self.honest._replace(scored=self.honest.folds)
        return replace(
            self, own=own and own._replace(scored=own.folds), honest=honest, epochs=None, hop_s=None
        )


def _physionet(people: tuple[int, ...], runs: tuple[int, ...]) -> tuple[str, ...]:
    return tuple(f"physionet/S{person:03}R{run:02}.edf" for person in people for run in runs)


REST = Data("A", _physionet((1, 2), (3, 4, 7, 8, 12)), "bci2000", "rest-active")
HANDS = Data("B", _physionet((1, 2), (4, 8, 12)), "balert", "left-right", alone=True)
FOUR = Data("C", _physionet((1, 15), (4, 6, 8, 10, 12, 14)), "bciciv2a", "left-right-fists-feet")
FAMILIAR = Data(
    "D",
    tuple(f"emotiv-familiarity/ML10{n}_{code}.csv" for n in range(1, 9) for code in ("KS", "US")),
    "emotiv",
    "familiar-unfamiliar",
)
FAMILIAR_CHANNELS = "AF3,AF4,F3,F4,F7,F8,FC5,FC6,T7,T8,P7,P8,O1,O2"
FAMILIAR_CLASSES = {"KS": "familiar", "US": "unfamiliar"}

NEW_RUNS = Split("run", 3, 3)
NEW_PEOPLE = Split("person", 4, 4)
RANDOM_TRIALS = Split("trial", 5, 1)


def _four_class(recipe: str, reported: str, epochs: int | None = None, hop_s: float | None = None) -> Row:
    return Row(recipe, FOUR, reported, RANDOM_TRIALS, Split("run", 3, 1), epochs, hop_s)


ROWS = (
    Row("short-window-cnn", REST, "77", Split("window", 10, 1), Split("run", 2, 2)),
    Row("features-bilstm", HANDS, "85.3 / 87.6", Split("window", 10, 3), NEW_RUNS, 25),
    Row("features-dnn", HANDS, "85.1 / 83.9", Split("window", 10, 3), NEW_RUNS, 100),
    Row("features-ann", HANDS, "84.0 / 81.9", Split("window", 10, 3), NEW_RUNS, 100),
    Row("features-forest", HANDS, "68.8 / 67.1", Split("window", 10, 10), NEW_RUNS),
    Row("features-knn", HANDS, "67.1 / 66.0", Split("window", 10, 10), NEW_RUNS),
    _four_class("deep-cnn", "71 and 70.0", 20),
    _four_class("cnn3-lstm", "72", 50),
    _four_class("cnn4-lstm2", "68", 15),
    _four_class("wavenet-gru", "62", 12),
    _four_class("grid3d-gru", "52", 8, 0.75),
    _four_class("rocket", "50"),
    _four_class("rnn", "35", 8, 0.75),
    _four_class("cnn-lstm", "71.1", 15, 0.5),
    _four_class("cnn-gru", "65.5", 15, 0.5),
    _four_class("cnn-bilstm", "65.2", 10, 0.75),
    _four_class("skipnet", "76.0", 4, 1.0),
    Row("spectral-map-cnn", FAMILIAR, "85", Split("window", 5, 1), NEW_PEOPLE, 12),
    Row("spectral-map-cnn", FAMILIAR, "81", Split("run", 4, 4), NEW_PEOPLE, 12),
    Row("spectral-map-cnn", FAMILIAR, "71", NEW_PEOPLE, NEW_PEOPLE, 12),
    # Yardsticks: what the field's standards find in the same data.
    *(Row("tangent-lr", data, "-", None, NEW_RUNS) for data in (REST, HANDS)),
    *(_four_class(recipe, "-") for recipe in ("csp-lda", "tangent-lr")),
)
