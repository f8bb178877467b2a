"""Recording to XDF. The disk has a thread of its own, so that a write that hangs can still be reported."""

import itertools
import threading
from collections import deque
from collections.abc import Callable
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Literal

from bci_stream.arrays import Floats
from bci_stream.errors import InputError
from bci_stream.live.outputs.output import Output
from bci_stream.live.outputs.recording_file import RecordingFile
from bci_stream.live.page_schemas import RecordingState
from bci_stream.lsl.fitting import Connection
from bci_stream.trials.messages import Message

FLUSH_EVERY_S = 0.25
MOST_UNWRITTEN_BYTES = 32_000_000
MOST_QUEUED = 30_000  # chunks and messages, while one write hangs
CLOSE_WITHIN_S = 1.0


def new_recording_path(folder: Path, *words: str) -> Path:
    """Named for these words and the time. No file has that name yet, with any ending."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"Cannot make the folder {folder}: {error.strerror}. Give another to --calibrations."
        ) from error
    stem = "-".join(word for word in (*words, f"{datetime.now():%Y-%m-%d-%H%M%S}") if word)
    stems = itertools.chain([stem], (f"{stem}-{number}" for number in itertools.count(2)))
    unused = next(stem for stem in stems if not any(folder.glob(f"{stem}.*")))
    return folder.resolve() / f"{unused}.xdf"


class Recorder(Output):
    """Gives `report` a `recording` message at the start, and whenever `state` changes."""

    follows = ("prediction", "command", "decision", "marker")

    def __init__(self, path: Path, report: Callable[[Message], None]) -> None:
        if path.suffix.lower() != ".xdf":
            raise InputError(f"Recordings are written as XDF, but {path} does not end in .xdf. Rename it.")
        self.path = path
        self.state = RecordingState(state="recording", file=str(path), detail=f"Recording to {path}")
        self._file = RecordingFile(path)
        self._report = report
        self._queue: deque[Callable[[], None]] = deque()
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._run, name="recorder", daemon=True)
        self._thread.start()
        report(self.state.model_dump())

    def wants_samples(self) -> bool:
        return self.state.state != "stopped"

    def connected(self, connection: Connection) -> None:
        self._later(partial(self._file.connected, connection))

    def samples(self, samples: Floats, times_s: Floats) -> None:
        self._later(partial(self._file.samples, samples, times_s))

    def gap(self) -> None:
        self._later(self._file.gap)

    def message(self, message: Message) -> None:
        self._later(partial(self._file.message, message))

    def fell_behind(self) -> None:
        self._give_up("the signal came faster than it could be written")

    def close(self) -> None:
        self.finish(within_s=CLOSE_WITHIN_S)
        if self._thread.is_alive():
            self._give_up("the disk does not answer")
        if self.state.state == "stopped":
            raise InputError(f"The recording was cut short. {self.state.detail}")

    def finish(self, within_s: float | None = None) -> None:
        self._closing.set()
        self._thread.join(within_s)

    def _later(self, step: Callable[[], None]) -> None:
        if len(self._queue) >= MOST_QUEUED:
            self._give_up("the disk does not answer")
        if not self._closing.is_set():
            self._queue.append(step)

    def _run(self) -> None:
        try:
            self._keep_writing()
        except Exception as error:  # whatever ends this thread ends the recording, and must be told
            self._give_up(getattr(error, "strerror", None) or str(error))

    def _keep_writing(self) -> None:
        while not self._closing.wait(FLUSH_EVERY_S):
            try:
                self._write(self._file.writer.flush)
            except OSError as error:
                self._blocked(error)
            else:
                if self.state.state == "blocked":
                    self._change("recording", f"Recording to {self.path} again. Nothing was lost.")
        self._write(self._file.writer.close)
        if not self._file.has_signal:
            self.path.unlink()  # or it would stand in the way of the next try

    def _write(self, then: Callable[[], None]) -> None:
        for _ in range(len(self._queue)):
            self._queue.popleft()()
        self._file.add_gathered()
        then()

    def _blocked(self, error: OSError) -> None:
        if self._file.writer.pending_bytes > MOST_UNWRITTEN_BYTES:
            self._give_up(str(error.strerror))
        elif self.state.state == "recording":
            self._change(
                "blocked",
                f"Cannot write to {self.path}: {error.strerror}. Decoding goes on, and the recording waits "
                "in memory for a few minutes. Free some space on that disk.",
            )

    def _give_up(self, cause: str) -> None:
        self._closing.set()
        if self.state.state != "stopped":
            self._change("stopped", f"Recording stopped: {cause}. {self.path} holds what came before.")

    def _change(self, state: Literal["recording", "blocked", "stopped"], detail: str) -> None:
        self.state = RecordingState(state=state, file=str(self.path), detail=detail)
        self._report(self.state.model_dump())
