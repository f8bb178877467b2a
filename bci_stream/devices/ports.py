"""Serial ports: listing them, opening one with a clear error, and finding it again after it is replugged."""

import errno
import os
import sys
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import serial
from serial.tools import list_ports

from bci_stream.errors import InputError
from bci_stream.files import listing, printable

USUAL_BAUD = 115_200
_SHORTEST_SERIAL_NUMBER = 4  # every BLED112 dongle calls itself "1"


class UsbPort(NamedTuple):
    path: str
    description: str
    product: tuple[int, int]  # USB's vendor and product ids
    serial_number: str


def usb_ports() -> list[UsbPort]:
    """Without the ports on the mainboard, which Linux lists whether or not they exist."""
    return sorted(
        UsbPort(each.device, each.description, (each.vid, each.pid), each.serial_number or "")
        for each in list_ports.comports()
        if each.vid is not None and each.pid is not None
    )


def ports_found() -> str:
    return f"USB serial ports found: {listing(port.path for port in usb_ports())}."


def is_same_port(path: str, other: str) -> bool:
    return os.path.realpath(path).casefold() == os.path.realpath(other).casefold()


class Port:
    """A replugged device may come back under another path, and another device may take its old one."""

    def __init__(self, path: str) -> None:
        # On macOS each port has two names, and opening the first waits for a modem's carrier.
        self.path = path.replace("/dev/tty.", "/dev/cu.") if sys.platform == "darwin" else path
        number = next((each.serial_number for each in usb_ports() if is_same_port(each.path, self.path)), "")
        self.serial_number = number if len(number) >= _SHORTEST_SERIAL_NUMBER else ""

    def open(self, baud: int = USUAL_BAUD, write_timeout_s: float | None = None) -> serial.Serial:
        """Locks the port against other programs. Reading from it never waits."""
        if self.serial_number:
            paths = [each.path for each in usb_ports() if each.serial_number == self.serial_number]
            if not paths:
                raise InputError(f"The device at {printable(self.path)} is unplugged. Plug it in again.")
            if not any(is_same_port(path, self.path) for path in paths):
                self.path = paths[0]
        try:
            return serial.Serial(self.path, baud, timeout=0, write_timeout=write_timeout_s, exclusive=True)
        except Exception as error:  # pyserial lets the errors of termios through, which are no OSError
            raise InputError(why_not_open(self.path, error)) from error


def why_not_open(path: str, error: Exception, system: str = sys.platform) -> str:
    name, code = printable(path), getattr(error, "errno", None)
    # On Windows pyserial gives only the text of the system's error, and a port in use denies access.
    if code == errno.ENOENT or "FileNotFoundError" in str(error):
        advice = {
            "win32": "Device Manager lists it under Ports, as COM3 or the like, once it has a driver.",
            "darwin": "Its name starts with /dev/cu.usb.",
        }.get(system, "Its name starts with /dev/ttyUSB or /dev/ttyACM.")
        return f"There is no serial port {name}. {ports_found()} Plug the device in. {advice}"
    if code in (errno.EBUSY, errno.EAGAIN) or "PermissionError" in str(error):
        finding = "" if system == "win32" else f" `lsof {name}` names it."
        return (
            f"{name} is in use by another program, such as the OpenBCI GUI, a serial monitor or "
            f"another bci-stream. Close that program.{finding}"
        )
    if code in (errno.EACCES, errno.EPERM):
        advice = (
            f"Run `sudo usermod -aG {_group_of(path)} $USER`, then log out and in again."
            if system == "linux"
            else "Unplug the device, plug it in again, and allow it if the system asks."
        )
        return f"You have no permission to use {name}. {advice}"
    return f"{name} cannot be opened as a serial port: {printable(str(error), 200)}. {ports_found()}"


def _group_of(path: str) -> str:
    """The group that may use a port: dialout on Debian, and uucp on Arch."""
    with suppress(OSError, KeyError, NotImplementedError):
        group = Path(path).group()
        if group != "root":
            return group
    return "dialout"
