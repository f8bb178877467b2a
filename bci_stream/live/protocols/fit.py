"""Calibrates in a process of its own: a thread would compete with decoding for the interpreter."""

import os
import pickle
import subprocess
import sys
import threading
from pathlib import Path
from typing import TYPE_CHECKING

from bci_stream.devices.profile import Profile
from bci_stream.errors import InputError
from bci_stream.live.messages.page import CalibrationResult
from bci_stream.model.model import Model

if TYPE_CHECKING:
    from bci_stream.adaptation.feature_set import ReplayBuffer

Start = tuple[Model, "ReplayBuffer | None"]  # with the trials that it was fitted to
Outcome = tuple[CalibrationResult, "ReplayBuffer"]

_STOPPED = "The calibration was stopped."
_TOO_POOR = "Too few of the trials had a good signal. Check the electrodes under Signal, and start again."
# The headsets of a classroom finish their calibrations together, and must leave a core for decoding.
_FREE_CORES = threading.Semaphore(min(4, max(1, (os.cpu_count() or 1) - 1)))


class Fit:
    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._stopped = False

    def run(self, start: Start, profile: Profile, recording: Path) -> Outcome:
        """Calibrates a model on `recording`, and saves the result beside it."""
        job = pickle.dumps((start, profile, recording, recording.with_suffix(".onnx")))
        with _FREE_CORES:
            if self._stopped:
                raise InputError(_STOPPED)
            # -P, or a lab's own random.py in the working folder would be imported in place of Python's.
            pipe, command = subprocess.PIPE, [sys.executable, "-P", "-m", __name__]
            environment = {**os.environ, "PYTHONPATH": os.pathsep.join(filter(None, sys.path))}
            self._process = subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=pipe, env=environment)
            output, problems = self._process.communicate(job)
        if self._process.returncode:
            lines = problems.decode(errors="replace").strip().splitlines() or [_STOPPED]
            raise InputError(" ".join(lines) if self._process.returncode == 2 else lines[-1])
        outcome: Outcome = pickle.loads(output)
        return outcome

    def stop(self) -> None:
        self._stopped = True
        if self._process is not None:
            self._process.kill()


def _calibrate(start: Start, profile: Profile, recording: Path, out: Path) -> Outcome:
    from bci_stream.adaptation.calibration import calibrate
    from bci_stream.adaptation.examples import TooFewTrialsError
    from bci_stream.recordings.datasets.runs import load_runs

    model, memory = start
    try:
        outcome = calibrate(model, load_runs([recording], model.info.task, profile), memory)
    except TooFewTrialsError as error:  # its own advice is for the command line
        raise InputError(_TOO_POOR) from error
    if out.exists():
        raise InputError(
            f"{out} exists, and is never written over. Run `bci-stream calibrate` on the recording."
        )
    outcome.model.save(out)
    figures = {name: getattr(outcome, name) for name in CalibrationResult.model_fields}
    figures |= {"model": str(out), "findings": [each.detail for each in outcome.findings]}
    return CalibrationResult(**figures), outcome.memory


if __name__ == "__main__":
    try:
        sys.stdout.buffer.write(pickle.dumps(_calibrate(*pickle.load(sys.stdin.buffer))))
    except InputError as error:
        sys.stderr.buffer.write(str(error).encode(errors="replace"))
        sys.exit(2)
