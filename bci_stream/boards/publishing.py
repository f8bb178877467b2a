"""Keeps each board on the air as an LSL stream, by starting its reading process again whenever that ends."""

import json
import os
import pickle
import subprocess
import sys
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress

from bci_stream.boards import reading
from bci_stream.boards.sources import Source
from bci_stream.devices.profile import Profile
from bci_stream.errors import InputError

RETRY_S = 1.0
RELEASE_S = 0.8  # the time that a board has to stop, when we exit


class BoardStream:
    def __init__(
        self,
        source: Source,
        channel_names: tuple[str, ...] | None,
        placings: Sequence[Profile],
        *,
        is_private: bool,
    ) -> None:
        """A private stream answers no search from another machine."""
        self.source = source
        self.problem: str | None = None  # None until the first try has an outcome; empty while samples flow
        layouts = (layout for profile in placings for layout in profile.layouts)
        placing = next((layout.columns for layout in layouts if layout.source_id == source.source_id), ())
        self._job = reading.Job(source, channel_names, placing, is_private)
        self._process: subprocess.Popen[bytes] | None = None
        self._stopping = threading.Event()
        self._starting = threading.Lock()  # so that no process is started after `stop`
        self._thread = threading.Thread(target=self._keep_reading, name=source.name, daemon=True)

    def why_absent(self) -> str:
        """For someone who looks for the stream and does not find it."""
        if self.problem:
            return f"{self.problem} It is tried again by itself."
        return f"Connecting to {self.source.board.title}."

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        with self._starting, suppress(OSError):
            self._stopping.set()
            if self._process and self._process.stdin:
                if self.problem != reading.STREAMING:  # it may be busy importing, and has no stream to stop
                    self._process.kill()
                self._process.stdin.close()

    def join(self, timeout_s: float) -> None:
        """Frees a serial port by force. A Bluetooth link takes seconds to close, and is left to finish."""
        self._thread.join(timeout_s)
        if self._thread.is_alive() and self._process and self.source.port:
            self._process.kill()
            self._thread.join(timeout_s)

    def _keep_reading(self) -> None:
        while not self._stopping.is_set():
            try:
                with self._port_checked():
                    self._read_once()
            except (InputError, OSError) as error:
                self.problem = str(error)
            self._stopping.wait(RETRY_S)

    @contextmanager
    def _port_checked(self) -> Iterator[None]:
        """BrainFlow does not say why a port fails, and takes no lock, so two programs would share a board."""
        if self.source.port is None:
            yield
            return
        with self.source.port.open() as opened:
            if sys.platform == "win32":  # there, only one program can open a port at all
                opened.close()
            yield

    def _read_once(self) -> None:
        with self._starting:
            if self._stopping.is_set():
                return
            self._process = process = subprocess.Popen(
                [sys.executable, "-P", "-m", reading.__name__],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                env={**os.environ, "PYTHONPATH": os.pathsep.join(sys.path)},
                start_new_session=True,  # Ctrl-C reaches only us, and we stop the board in good order
            )
            assert process.stdin and process.stdout
            process.stdin.write(pickle.dumps(self._job))
            process.stdin.flush()
        with process:
            problem = ""
            for line in process.stdout:
                self.problem = problem = json.loads(line)
        if not problem:
            board = self.source.board
            self.problem = f"BrainFlow crashed or hung while it read {board.title}. {board.if_silent}"


@contextmanager
def publishing(streams: Sequence[BoardStream]) -> Iterator[None]:
    for stream in streams:
        stream.start()
    try:
        yield
    finally:
        for stream in streams:
            stream.stop()
        deadline_s = time.monotonic() + RELEASE_S
        for stream in streams:
            stream.join(max(deadline_s - time.monotonic(), 0.05))


def wait_for_any(streams: Sequence[BoardStream]) -> None:
    """Until one board sends samples. Raises InputError if every board has failed instead."""
    while not any(stream.problem == reading.STREAMING for stream in streams):
        problems = [stream.problem for stream in streams if stream.problem]
        if len(problems) == len(streams):
            raise InputError(" ".join(dict.fromkeys(problems)))
        time.sleep(0.05)
