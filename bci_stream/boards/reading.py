"""The process that reads one board, from connecting until it falls silent. `publishing.py` starts it.

BrainFlow blocks for seconds, holds one lock for all boards, and can spin on a port that has gone. Ending a
process is the one sure way out of all three.
"""

import json
import os
import pickle
import signal
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from bci_stream.boards.catalogue import INSTALL, find_board
from bci_stream.boards.clock import COUNTERS, SampleClock
from bci_stream.boards.sources import Source
from bci_stream.devices.profile import load_profile
from bci_stream.errors import InputError
from bci_stream.lsl import library, settings
from bci_stream.lsl.discovery import COUNTED, REWIRABLE
from bci_stream.lsl.outlets import EegOutlet, MarkerOutlet
from bci_stream.recordings.events.marker_rows import label_of

STREAMING = ""  # reported in place of a problem
POLL_S = 0.01
FIRST_SAMPLE_S, SILENCE_S = 5.0, 2.0
CONNECT_S, CALL_S = 60.0, 6.0  # BrainFlow has hung if connecting, or any other call, takes longer
_BUFFER_S = 60


class Job(NamedTuple):
    source: Source
    channel_names: tuple[str, ...] | None  # as the user gave them
    placing: tuple[str, ...]  # as they were last placed on the page, if ever
    is_private: bool  # whether the stream stays on this machine


class Watchdog:
    """Ends the process if BrainFlow hangs, and tells when the parent has closed our input or has died."""

    def __init__(self, parent: int) -> None:
        self.stopping = threading.Event()
        self.must_release = False
        self._parent, self._deadline_s = parent, time.monotonic() + CONNECT_S
        for watch in (self._watch_parent, self._watch_deadline):
            threading.Thread(target=watch, daemon=True).start()

    def allow(self, seconds: float) -> None:
        self._deadline_s = time.monotonic() + seconds

    def _watch_parent(self) -> None:
        os.read(self._parent, 1)
        self.stopping.set()
        if not self.must_release:
            os._exit(0)

    def _watch_deadline(self) -> None:
        while time.monotonic() < self._deadline_s:
            time.sleep(0.5)
        os._exit(1)


def read_board(job: Job, watchdog: Watchdog, report: Callable[[str], None]) -> None:
    if job.is_private:
        library.configure(settings.confined(settings.users_settings()))
    brainflow, source = _load_brainflow(), job.source
    parameters = brainflow.BrainFlowInputParams()
    vars(parameters).update(source.options, serial_port=source.port.path if source.port else "")
    kind = source.brainflow_name
    if "master_board" in source.options:  # the board that a playback or a relay stands in for
        master = find_board(parameters.master_board)
        kind = str(master.with_port or master.without_port)
        parameters.master_board = brainflow.BoardIds[kind].value
    try:
        board = brainflow.BoardShim(brainflow.BoardIds[source.brainflow_name].value, parameters)
        rows = brainflow.BoardShim.get_board_descr(brainflow.BoardIds[kind].value)
        labels, is_rewirable = _labels(job, rows)
        board.prepare_session()
        watchdog.must_release = True
        board.start_stream(_BUFFER_S * rows["sampling_rate"])
    except brainflow.BrainFlowError as error:
        raise InputError(_why_not(source, brainflow.BrainFlowExitCodes(error.exit_code).name)) from error
    try:
        traits = [COUNTED, REWIRABLE] if is_rewirable else [COUNTED]
        rate_hz = rows["sampling_rate"]
        with (
            EegOutlet(source.name, labels, rate_hz, source_id=source.source_id, traits=traits) as eeg,
            MarkerOutlet(source.name) as markers,
        ):
            pass_on(board, rows, SampleClock(rate_hz, COUNTERS.get(kind)), eeg, markers, watchdog, report)
            if watchdog.stopping.is_set():
                board.stop_stream()  # before the outlets are closed, since the parent will not wait long
            else:
                report(f"{source.board.title} sends nothing. {source.board.if_silent}")
    finally:
        watchdog.allow(CALL_S)
        with suppress(brainflow.BrainFlowError):
            board.release_session()


def pass_on(
    board: Any,
    rows: dict[str, Any],
    clock: SampleClock,
    eeg: EegOutlet,
    markers: MarkerOutlet,
    watchdog: Watchdog,
    report: Callable[[str], None],
) -> None:
    """Until the board falls silent, for which BrainFlow raises nothing, or we are asked to stop."""
    waiting = np.empty((0, rows["num_rows"]))
    silent_at_s, has_begun = library.local_clock() + FIRST_SAMPLE_S, False
    while not watchdog.stopping.wait(POLL_S):
        watchdog.allow(CALL_S)
        new, now_s = board.get_board_data().T, library.local_clock()
        if not len(new):
            if now_s > silent_at_s:
                return
            continue
        waiting, silent_at_s = np.concatenate((waiting, new)), now_s + SILENCE_S
        times_s = clock.times_of(waiting[:, rows["package_num_channel"]], now_s)
        if times_s is None:
            continue
        codes = waiting[:, rows["marker_channel"]]
        for sample in np.flatnonzero(codes):
            markers.push(label_of(float(codes[sample])), float(times_s[sample]))
        eeg.push(waiting[:, rows["eeg_channels"]], times_s)
        waiting = waiting[:0]
        if not has_begun:
            has_begun = True
            report(STREAMING)


def _load_brainflow() -> Any:
    try:
        import brainflow

        brainflow.BoardShim.disable_board_logger()
    except ImportError as error:  # on Python 3.11 it needs pkg_resources, which the extra brings
        raise InputError(f"BrainFlow cannot start: {error}. {INSTALL}") from error
    except OSError as error:
        raise InputError(
            f"BrainFlow's library cannot be loaded: {error}. Its wheel has none for Linux on ARM or for "
            "Alpine. There, build it as https://brainflow.readthedocs.io/en/stable/BuildBrainFlow.html says."
        ) from error
    return brainflow


def _labels(job: Job, rows: dict[str, Any]) -> tuple[tuple[str, ...], bool]:
    """A label for each EEG channel, and whether the owner may have wired them otherwise."""
    title, count = job.source.board.title, len(rows.get("eeg_channels", ()))
    if not count:
        raise InputError(f"{title} has no EEG channels. Choose another board.")
    if job.channel_names is not None:
        if len(job.channel_names) != count:
            raise InputError(
                f"--channel-names gives {len(job.channel_names)} names, and {title} has {count} channels. "
                "Name each in the order of its pins, with - for one that is not used."
            )
        return job.channel_names, False
    own = tuple(filter(None, rows.get("eeg_names", "").split(",")))
    # BrainFlow gives OpenBCI's default sites to several boards with loose leads.
    if own and own[:8] != load_profile("cyton").channels:
        return own, False
    numbered = tuple(f"Ch{number}" for number in range(1, count + 1))
    return job.placing if len(job.placing) == count else own or numbered, True


def _why_not(source: Source, code: str) -> str:
    board = source.board
    if code in ("INVALID_ARGUMENTS_ERROR", "UNSUPPORTED_BOARD_ERROR"):
        return (
            f"BrainFlow cannot open {board.title} with these settings ({code}). Give what its manual lists "
            "for this board and system, with --serial-port, --mac or --board-options. A playback "
            "needs the options file and master_board."
        )
    place = f" at {source.port.path}" if source.port else ""
    return f"{board.title} does not answer{place} ({code}). {board.if_silent}"


def main() -> None:
    """Takes a pickled `Job` on standard input, and writes each report as a line of JSON."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent ends this process
    job = pickle.load(sys.stdin.buffer)
    # Vendors' libraries print, and on Windows loading one waits while standard input is being read.
    parent, reports = os.dup(0), os.dup(1)
    nowhere = os.open(os.devnull, os.O_RDWR)
    for descriptor in (0, 1):
        os.dup2(nowhere, descriptor)

    def report(problem: str) -> None:
        with suppress(OSError):
            os.write(reports, f"{json.dumps(problem)}\n".encode())

    try:
        read_board(job, Watchdog(parent), report)
    except InputError as error:
        report(str(error))
    except Exception as error:
        report(f"Reading {job.source.board.title} failed: {error!r}.")
    os._exit(0)  # BrainFlow's clean-up at exit can hang too


if __name__ == "__main__":
    main()
