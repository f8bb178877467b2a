"""Rebuilds the shipped models, and prints every table of docs/accuracy.md and docs/selections.md."""

import argparse
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from build_models import COMPARED, SHIPPED

Job = tuple[str, ...]  # a tool, and which of its parts to make

# The jobs of a stage need only the stages before it.
STAGES: list[list[Job]] = [
    [("build_population.py",)],
    [("build_models.py", name) for name in SHIPPED + COMPARED],
    [
        ("accuracy_table.py", "runs"),
        ("accuracy_table.py", "sessions", "rates"),
        ("accuracy_table.py", "sides"),
        ("learning_table.py",),
        ("signal_table.py",),
        ("accuracy_table.py", "holding", "recipes", "caps", "derived"),
    ],
    [("turns_table.py",)],
]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", help="the folder of recordings; docs/accuracy.md says what it must hold")
    parser.add_argument("work", help="a folder for the models that leave people out, and their features")
    parser.add_argument("--jobs", type=int, default=1, help="how many to run at once; each may take 7 GB")
    arguments = parser.parse_args()

    def run(job: Job) -> subprocess.CompletedProcess[bytes]:
        tool, *parts = job
        command = [sys.executable, Path(__file__).with_name(tool), arguments.data, arguments.work, *parts]
        return subprocess.run(command, check=False, stdout=subprocess.PIPE)

    with ThreadPoolExecutor(arguments.jobs) as pool:
        for stage in STAGES:
            codes = []
            for done in pool.map(run, stage):
                sys.stdout.buffer.write(done.stdout)
                sys.stdout.flush()
                codes.append(done.returncode)
            if any(codes):
                sys.exit(1)


if __name__ == "__main__":
    main()
