"""Recording to XDF. Each file has a thread of its own, so a disk that hangs holds nothing up."""

import itertools
import logging
import threading
from collections import deque
from collections.abc import Callable
from datetime import datetime
from functools import partial
from pathlib import Path
from time import monotonic, sleep
from typing import Literal

from bci_stream.errors import InputError
from bci_stream.live.messages.page import RecordingState
from bci_stream.live.settings import Settings
from bci_stream.live.sinks.events import CUE, SOURCES
from bci_stream.live.sinks.recording_file import RecordingFile
from bci_stream.lsl.fitting import Connection
from bci_stream.lsl.timeline import Segment
from bci_stream.people.folder import Person
from bci_stream.trials.messages import Message

log = logging.getLogger(__name__)

FLUSH_EVERY_S = 0.25
MOST_UNWRITTEN_BYTES = 32_000_000
MOST_QUEUED = 30_000  # segments and messages, while one write hangs
# A cue and its end are in the file as markers.
RECORDED = ("prediction", "marker", *(kind for kind, source in SOURCES.items() if source.event is not CUE))


class Recorder:
    """One file. On a full disk it keeps trying, even after `stop`, until the service ends."""

    def __init__(self, path: Path, on_change: Callable[["Recorder"], None]) -> None:
        """`on_change` is called, on any thread, whenever `state` changes."""
        if path.suffix.lower() != ".xdf":
            raise InputError(f"Recordings are written as XDF, but {path} does not end in .xdf. Rename it.")
        self.path = path
        self.state = RecordingState(state="recording", file=str(path), detail=f"Recording to {path}")
        self.takes_outside_cues = True  # a calibration's file holds no cues but its own
        self.was_shown = False
        self._file = RecordingFile(path)
        self._on_change = on_change
        self._steps: deque[Callable[[], None]] = deque()
        self._stopping = threading.Event()
        self._is_last_try = False
        self._thread = threading.Thread(target=self._run, name="recorder", daemon=True)
        self._thread.start()

    @property
    def is_taking(self) -> bool:
        return not self._stopping.is_set()

    def connected(self, connection: Connection) -> None:
        self._later(partial(self._file.connected, connection))

    def samples(self, segment: Segment) -> None:
        self._later(partial(self._file.samples, segment))

    def message(self, message: Message) -> None:
        self._later(partial(self._file.message, message))

    def stop(self, *, for_good: bool = False) -> None:
        """`for_good` gives a full disk only one more try."""
        self._is_last_try |= for_good
        self._stopping.set()

    def wait(self, timeout_s: float) -> bool:
        """Until the file is closed. False if it is not in that time."""
        self._thread.join(timeout_s)
        return not self._thread.is_alive()

    def give_up(self, cause: str) -> None:
        self.stop(for_good=True)
        if self.state.state != "stopped":
            self._change("stopped", f"Recording stopped: {cause}. {self.path} holds what came before.")

    def _later(self, step: Callable[[], None]) -> None:
        if len(self._steps) >= MOST_QUEUED:
            self.give_up("the disk does not answer")
        if self.is_taking:
            self._steps.append(step)

    def _run(self) -> None:
        try:
            self._keep_writing()
        except Exception as error:  # whatever ends this thread ends the recording, and must be told
            self.give_up(getattr(error, "strerror", None) or str(error))

    def _keep_writing(self) -> None:
        while not self._stopping.wait(FLUSH_EVERY_S):
            self._flush()
        while not (self._is_last_try or self._flush()):
            sleep(FLUSH_EVERY_S)
        self._take_steps()
        self._file.writer.close()
        if not self._file.has_signal:
            self.path.unlink()  # or it would stand in the way of the next try
        if self.state.state != "stopped":
            saved = f"Recording saved as {self.path}" if self._file.has_signal else "Nothing was recorded."
            self._change("off", saved)

    def _take_steps(self) -> None:
        for _ in range(len(self._steps)):
            self._steps.popleft()()
        self._file.add_gathered()

    def _flush(self) -> bool:
        """Whether all has been written."""
        self._take_steps()
        try:
            self._file.writer.flush()
        except OSError as error:
            if self._file.writer.pending_bytes > MOST_UNWRITTEN_BYTES:
                self.give_up(str(error.strerror))
            elif self.state.state == "recording":
                self._change(
                    "blocked",
                    f"Cannot write to {self.path}: {error.strerror}. Decoding goes on, and the recording "
                    "waits in memory for a few minutes. Free some space on that disk.",
                )
            return False
        if self.state.state == "blocked":
            self._change("recording", f"Recording to {self.path} again. Nothing was lost.")
        return True

    def _change(self, state: Literal["recording", "blocked", "stopped", "off"], detail: str) -> None:
        self.state = RecordingState(state=state, file=str(self.path), detail=detail)
        self._on_change(self)


class Recorders:
    """A headset's recordings: the one on show, a calibration's, and those still being written.

    Only the headset's thread calls this, so a file gets exactly the samples between its start and its stop.
    """

    def __init__(
        self,
        settings: Settings,
        announce: Callable[[Message], None],
        post: Callable[[Callable[[], None]], None],
    ) -> None:
        """`post` has a function called on the headset's thread."""
        self.unfinished: list[Recorder] = []  # those that failed stay here, for the exit message
        self._folder, self._prefix = settings.folder, settings.file_prefix
        self._announce, self._post = announce, post
        self._shown: Recorder | None = None
        self._named: Recorder | None = None  # that of --record, which goes on through every session
        self._person: Person | None = None
        self._connection: Connection | None = None

    def start_named(self, path: Path) -> None:
        self._named = self._show(self._open(path))

    def open(self, *words: str) -> Recorder:
        """A new file, in the folder of the person, if there is one."""
        if self._person:
            return self._open(_unused_path(self._person.recordings, *words))
        return self._open(_unused_path(self._folder, self._prefix, *words))

    def begin_session(self, person: Person | None) -> None:
        """Each session gets a file of its own. Choosing a person switches recording on."""
        goes_on = person is self._person and self._is_on()
        is_new_person = person not in (None, self._person)
        self._person = person
        if not (self._is_on() and self._shown is self._named):
            self._restart(on=goes_on or is_new_person)

    def set_on(self, on: bool) -> None:
        if on and not self._is_on():
            self._show(self.open())
        elif self._shown and not on:
            self._shown.stop()

    def connected(self, connection: Connection) -> None:
        before, self._connection = self._connection, connection
        is_other = before is not None and _layout(before) != _layout(connection)
        if is_other and self._is_on() and self._shown is not self._named:
            self._restart(on=True)  # reading a file with two EEG streams would need --stream
        for recorder in self.unfinished:
            recorder.connected(connection)

    def forget_stream(self) -> None:
        self._connection = None

    def samples(self, segment: Segment) -> None:
        for recorder in self.unfinished:
            recorder.samples(segment)

    def message(self, message: Message) -> None:
        if message["type"] in RECORDED:
            for recorder in self.unfinished:
                recorder.message(message)

    def outside_marker(self, marker: Message, *, is_cue: bool) -> None:
        for recorder in self.unfinished:
            recorder.message({**marker, "ignored": not (is_cue and recorder.takes_outside_cues)})

    def stop(self) -> None:
        for recorder in self.unfinished:
            recorder.stop(for_good=True)

    def close(self, timeout_s: float) -> list[str]:
        """From any thread, even if the headset's hangs. Gives a complaint for each file that is not whole."""
        self.stop()
        deadline_s, recorders = monotonic() + timeout_s, list(self.unfinished)
        for recorder in recorders:
            if not recorder.wait(max(0.0, deadline_s - monotonic())):
                recorder.give_up("the disk does not answer")
        states = (recorder.state for recorder in recorders)
        return [f"The recording was cut short. {each.detail}" for each in states if each.state == "stopped"]

    def _is_on(self) -> bool:
        return self._shown is not None and self._shown.is_taking

    def _restart(self, *, on: bool) -> None:
        self.set_on(False)
        try:
            self.set_on(on)
        except InputError as error:
            self._shown = None
            self._announce(RecordingState(state="stopped", file="", detail=str(error)).model_dump())

    def _open(self, path: Path) -> Recorder:
        recorder = Recorder(
            path, lambda changed: self._post(partial(self._on_change, changed, changed.state))
        )
        if self._connection:
            recorder.connected(self._connection)
        self.unfinished.append(recorder)
        return recorder

    def _show(self, recorder: Recorder) -> Recorder:
        self._shown, recorder.was_shown = recorder, True
        self._announce(recorder.state.model_dump())
        return recorder

    def _on_change(self, recorder: Recorder, state: RecordingState) -> None:
        if recorder.was_shown:
            self._announce(state.model_dump())
        if self._shown and recorder is not self._shown:
            self._announce(self._shown.state.model_dump())  # so that the latest message is of the latest file
        if state.state == "off":
            self.unfinished.remove(recorder)


def _layout(connection: Connection) -> tuple[str, float, set[str]]:
    return connection.stream.name, connection.stream.rate_hz, set(connection.eeg)


def _unused_path(folder: Path, *words: str) -> Path:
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
