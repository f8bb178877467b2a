"""What `evaluate` and `compare` share."""

import sys
from typing import Annotated, Literal

from typer import Option

from bci_stream.files import printable

Split = Annotated[
    Literal["person", "run", "trial"] | None,
    Option(
        "--split",
        help="What is kept out of training, to be scored.",
        show_default="the strictest that the files allow",
    ),
]
Folds = Annotated[
    int | None,
    Option(
        "--folds",
        metavar="N",
        min=2,
        help="How many times to train, each time scoring another part.",
        show_default="up to 6; 5 by trial",
    ),
]
TrainHop = Annotated[
    float | None,
    Option(
        "--train-hop",
        metavar="SECONDS",
        help="Seconds between training windows.",
        show_default="the recipe's",
    ),
]
CUE_LOCKED_HELP = "Score offline, as the papers do: one crop a trial, in seconds from its cue, such as 0,2."
Vote = Annotated[
    bool, Option("--vote", help="With --cue-locked: let four augmented copies of each crop vote.")
]


def show_progress(line: str) -> None:
    print(printable(line, 2000), file=sys.stderr, flush=True)
