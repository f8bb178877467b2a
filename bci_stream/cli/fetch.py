"""`bci-stream fetch`."""

import re
import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from bci_stream.errors import InputError
from bci_stream.files import listing, printable
from bci_stream.recordings.datasets import physionet

EXAMPLES = """
bci-stream fetch physionet --subjects 20 --runs 4,8,12 --out data
"""


def command(
    dataset: Annotated[str, Argument(help="physionet: the EEG Motor Movement/Imagery Dataset.")],
    out: Annotated[
        Path, Option("--out", metavar="FOLDER", help="The folder to write to. It is created if need be.")
    ],
    subjects: Annotated[
        str, Option("--subjects", metavar="NUMBERS", help="People, from 1 to 109: 1-3 or 1,5,9.")
    ] = "1",
    runs: Annotated[
        str, Option("--runs", metavar="NUMBERS", help="Runs, from 1 to 14. Imagined left/right is 4,8,12.")
    ] = "1-14",
    base_url: Annotated[
        str, Option("--base-url", metavar="URL", help="PhysioNet, or a mirror of it.")
    ] = physionet.URL,
) -> None:
    """Download public recordings.

    Run the same command again to go on after an interruption.
    """
    from rich.console import Console
    from rich.progress import Progress

    from bci_stream.recordings.datasets.download import fetch_checksums, fetch_file

    if dataset.casefold() != "physionet":
        raise InputError(f"There is no dataset '{printable(dataset)}'. Use: bci-stream fetch physionet.")
    names = [
        f"S{person:03}/S{person:03}R{run:02}.edf"
        for person in _numbers(subjects, "--subjects", physionet.PEOPLE)
        for run in _numbers(runs, "--runs", physionet.RUNS)
    ]
    base_url = base_url.rstrip("/")
    checksums = fetch_checksums(base_url)
    unlisted = [name for name in names if name not in checksums]
    if unlisted:
        raise InputError(f"{base_url} has no checksum for {listing(unlisted, 5)}. Check --base-url.")
    fetched = 0
    console = Console(stderr=True)
    try:
        out.mkdir(parents=True, exist_ok=True)
        with Progress(console=console, redirect_stdout=sys.stdout.isatty(), transient=True) as progress:
            bar = progress.add_task("", total=len(names))
            for done, name in enumerate(names):
                target = out / Path(name).name

                def show(fraction: float, done: int = done) -> None:
                    progress.update(bar, completed=done + fraction)

                progress.update(
                    bar, completed=done, description=f"{target.name} ({done + 1} of {len(names)})"
                )
                fetched += fetch_file(f"{base_url}/{name}", checksums[name], target, show)
                print(target, flush=True)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(f"Cannot write in {out}: {error.strerror}. Give another --out.") from error
    print(f"Fetched {fetched}; {len(names) - fetched} were already there.", file=sys.stderr)
    print(f"Please credit: {physionet.CREDIT}", file=sys.stderr)


def _numbers(text: str, flag: str, allowed: range) -> list[int]:
    numbers: set[int] = set()
    for item in re.split(r"[,;\s]+", re.sub(r"\s*[-–]\s*", "-", text.strip(" ,"))):
        span = re.fullmatch(r"[SR]?(\d{1,4})(?:-[SR]?(\d{1,4}))?", item.upper())
        first, last = (int(span[1]), int(span[2] or span[1])) if span else (0, 0)
        if not allowed[0] <= first <= last <= allowed[-1]:
            raise InputError(
                f"Cannot use {flag} '{printable(text)}'. "
                f"Give numbers from {allowed[0]} to {allowed[-1]}, such as 1-3 or 4,8,12."
            )
        numbers.update(range(first, last + 1))
    return sorted(numbers)
