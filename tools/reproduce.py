"""Rebuilds the shipped models, and prints every table of docs/accuracy.md and docs/selections.md."""

import argparse
import subprocess
import sys
from pathlib import Path

STEPS = ("build_population.py", "build_models.py", "accuracy_table.py", "learning_table.py", "turns_table.py")

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", help="the folder of recordings; docs/accuracy.md says what it must hold")
    parser.add_argument("work", help="a folder for the models that leave people out, and their features")
    arguments = parser.parse_args()
    for step in STEPS:
        command = [sys.executable, Path(__file__).with_name(step), arguments.data, arguments.work]
        if code := subprocess.run(command, check=False).returncode:
            sys.exit(code)
