"""What `evaluate` and `compare` share."""

import sys
from typing import Annotated, Literal

from typer import Option

from bci_stream.files import printable

Split = Annotated[
    Literal["person", "run", "trial"] | None,
    Option("--split", help="What each fold holds out.", show_default="the strictest that the files allow"),
]
Folds = Annotated[
    int | None, Option("--folds", min=2, help="How many folds.", show_default="up to 6; 5 by trial")
]
TrainHop = Annotated[
    float | None, Option("--train-hop", help="Seconds between training windows.", show_default="the recipe's")
]


def show_progress(line: str) -> None:
    print(printable(line, 2000), file=sys.stderr, flush=True)
