"""A line of ASCII on a serial port for each event, for an Arduino, a robot hand or a stimulator."""

import logging
import re
import time
from collections.abc import Callable
from contextlib import suppress

from serial import Serial, SerialTimeoutException

from bci_stream.devices.ports import USUAL_BAUD, Port
from bci_stream.errors import InputError
from bci_stream.files import printable
from bci_stream.live.sinks.events import FOR_DEVICES, BareEvents, is_too_late
from bci_stream.live.sinks.sink import Sink
from bci_stream.lsl.library import local_clock
from bci_stream.trials.messages import Message

log = logging.getLogger(__name__)

WRITE_WITHIN_S = 0.25  # what has not left by then is taken back, or the device would act on it later
CHECK_EVERY_S = 0.5
SLOWEST_BAUD, FASTEST_BAUD = 9600, 4_000_000  # any slower, and a long option would not leave in time
_SPOILER = b"~\n"  # ends a line that was cut off, so that half of "selection nothing" is no "selection no"


def parse_port(text: str) -> tuple[str, int]:
    """The port and the baud rate, from PORT or PORT@BAUD."""
    path, has_baud, baud = (part.strip() for part in text.partition("@"))
    is_rate = re.fullmatch("[0-9]{1,7}", baud) and SLOWEST_BAUD <= int(baud) <= FASTEST_BAUD
    if not path or (has_baud and not is_rate):
        raise InputError(
            f"--serial-out is '{printable(text)}'. Give PORT or PORT@BAUD, such as /dev/ttyACM0 or "
            f"COM4@9600, with a baud rate from {SLOWEST_BAUD} to {FASTEST_BAUD}."
        )
    return path, int(baud) if has_baud else USUAL_BAUD


class SerialSink(Sink):
    # Predictions only wake it, so that a replugged device has restarted before its next event.
    follows = ("status", "prediction", *FOR_DEVICES)

    def __init__(self, path: str, baud: int, clock: Callable[[], float] = local_clock) -> None:
        self._port, self._baud, self._clock = Port(path), baud, clock
        self._opened: Serial | None = self._port.open(baud, WRITE_WITHIN_S)
        self._events = BareEvents()
        self._burst_s, self._checked_s = 0.0, clock()
        self._is_cut_off = False

    def message(self, message: Message) -> None:
        if self._clock() - self._checked_s >= CHECK_EVERY_S:
            self._checked_s = self._clock()
            self._check()
        if message["type"] == "status":
            self._burst_s = message.get("burst_s", 0.0)
        elif message["type"] != "prediction":
            for event, label in self._events.read(message):
                if not is_too_late(message["t"], self._clock(), self._burst_s):
                    self._write(f"{event.name} {label}".rstrip().encode("unicode_escape") + b"\n")

    def close(self) -> None:
        if self._opened:
            with suppress(OSError):
                self._opened.close()
        self._opened = None

    def _check(self) -> None:
        try:
            if self._opened:  # a sketch that prints would block if nobody read it
                self._opened.read(self._opened.in_waiting)
        except OSError:
            self._lose()
        if self._opened is None:
            with suppress(InputError):
                self._opened, self._is_cut_off = self._port.open(self._baud, WRITE_WITHIN_S), False
                log.warning(f"The device at {self._port.path} is back.")

    def _write(self, line: bytes) -> None:
        if self._opened is None:
            return
        try:
            has_left = _send(self._opened, _SPOILER + line if self._is_cut_off else line)
        except Exception:  # pyserial lets the errors of termios through, which are no OSError
            self._lose()
            return
        if not (has_left or self._is_cut_off):
            log.warning(f"The device at {self._port.path} does not read, so it misses events until it does.")
        self._is_cut_off = not has_left

    def _lose(self) -> None:
        self.close()
        log.warning(f"The device at {self._port.path} has gone. It misses events until it is plugged in.")


def _send(port: Serial, line: bytes) -> bool:
    """Whether the line left in time. If not, the system's buffer is emptied."""
    deadline_s = time.monotonic() + WRITE_WITHIN_S
    with suppress(SerialTimeoutException):
        port.write(line)
        while port.out_waiting and time.monotonic() < deadline_s:
            time.sleep(0.002)
        if not port.out_waiting:
            return True
    port.reset_output_buffer()
    return False
