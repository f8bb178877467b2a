"""The boards that have a name of ours, and what each needs. Any other goes by BrainFlow's name."""

import re
import sys
from dataclasses import dataclass
from importlib.util import find_spec

from bci_stream.errors import InputError
from bci_stream.files import listing, printable

INSTALL = 'Reading a board needs the `boards` extra. In the project\'s folder, run: pip install ".[boards]"'

_FTDI, _BLED112 = (0x0403, 0x6015), (0x2458, 0x0001)
_BLUETOOTH = {
    "win32": "Turn Bluetooth on in Settings.",
    "darwin": "Turn Bluetooth on, and allow it for your terminal under Privacy & Security.",
}.get(sys.platform, "Run `bluetoothctl power on`, and check that libdbus-1 is installed.")
_PAIRING = {
    "win32": "Pair it in Settings, through its own dongle.",
    "darwin": "BrainFlow cannot read it on macOS, so use Windows or Linux.",
}.get(sys.platform, "Pair it with `bluetoothctl`, and check that libbluetooth is installed.")


@dataclass(frozen=True)
class Board:
    name: str
    title: str
    without_port: str | None  # the name in BrainFlow's BoardIds; None if the board needs a serial port
    with_port: str | None  # the same, when it is read through a serial port
    dongle: tuple[int, int] | None = None  # the USB ids by which that port is found
    needs: str = ""
    if_silent: str = "Switch it on, and check what BrainFlow's manual says that it needs."


_CYTON_NEEDS = "Its USB dongle"
_CYTON_SILENT = "Set the dongle's switch to GPIO 6 and the board's to PC, and check the battery."
_WIRELESS_NEEDS = "Bluetooth or a BLED112 dongle; --mac picks one of several"
_WIRELESS_SILENT = f"Switch it on, and close any app that is connected to it. {_BLUETOOTH}"

BOARDS = (
    Board("cyton", "OpenBCI Cyton", None, "CYTON_BOARD", _FTDI, _CYTON_NEEDS, _CYTON_SILENT),
    Board(
        "cyton-daisy", "OpenBCI Cyton with Daisy", None, "CYTON_DAISY_BOARD", _FTDI, _CYTON_NEEDS,
        _CYTON_SILENT,
    ),
    Board(
        "ganglion", "OpenBCI Ganglion", "GANGLION_NATIVE_BOARD", "GANGLION_BOARD", _BLED112, _WIRELESS_NEEDS,
        _WIRELESS_SILENT,
    ),
    Board(
        "unicorn", "Unicorn Hybrid Black", "UNICORN_BOARD", None, None,
        "Pairing through its dongle; not on macOS", f"Switch it on, and close Unicorn Suite. {_PAIRING}",
    ),
    Board(
        "muse", "Muse 2 or S", "MUSE_2_BOARD", "MUSE_2_BLED_BOARD", _BLED112, _WIRELESS_NEEDS,
        _WIRELESS_SILENT,
    ),
    Board("synthetic", "BrainFlow's signal generator", "SYNTHETIC_BOARD", None, needs="Nothing"),
)  # fmt: skip


def has_brainflow() -> bool:
    return find_spec("brainflow") is not None


def brainflow_boards() -> dict[str, str]:
    """BrainFlow's name for each board, by that name in the style of ours."""
    from brainflow import BoardIds

    return {_plain(board.name): board.name for board in BoardIds if board is not BoardIds.NO_BOARD}


def find_board(name: str) -> Board:
    if not has_brainflow():
        raise InputError(INSTALL)
    plain = _plain(name)
    for board in BOARDS:
        if board.name in (plain, f"cyton-{plain}"):
            return board
    own = brainflow_boards().get(plain)
    if own is None:
        raise InputError(
            f"There is no board '{printable(name)}'. Give one of {listing(each.name for each in BOARDS)}, "
            "or BrainFlow's name for another. `bci-stream connect` lists them all."
        )
    return Board(plain, plain, own, own)


def _plain(name: str) -> str:
    return re.sub(r"[\s_]+", "-", name.strip().lower()).replace("-board", "")
