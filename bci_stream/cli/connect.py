"""`bci-stream connect`."""

import sys
import time
from contextlib import suppress
from textwrap import fill
from typing import Annotated

from typer import Argument

from bci_stream.cli import options
from bci_stream.files import listing, printable, printable_lines

EXAMPLES = """
bci-stream connect
bci-stream connect cyton --channel-names FC3,FC4,C3,Cz,C4,CP3,CP4,Pz
"""


def command(
    name: Annotated[str | None, Argument(metavar="[BOARD]", help="Such as cyton, unicorn or muse.")] = None,
    serial_port: options.SerialPort = None,
    mac: options.Mac = None,
    board_options: options.BoardOptions = None,
    channel_names: options.Channels = None,
    people: options.People = None,
) -> None:
    """Publish a board as an LSL stream, with no vendor's program.

    Any LSL program on the network can then read it. With no name, it lists the boards, what each needs, and
    the serial ports found.
    """
    if name is None:
        _list_boards()
        return
    with suppress(KeyboardInterrupt):
        from bci_stream.boards.publishing import BoardStream, publishing, wait_for_any
        from bci_stream.boards.sources import Request, find_sources
        from bci_stream.devices.channels import split_names
        from bci_stream.devices.saving import saved_placings
        from bci_stream.people.folder import People

        (source,) = find_sources([Request(name, serial_port, mac, board_options)])
        names = None if channel_names is None else split_names(channel_names)
        stream = BoardStream(source, names, saved_placings(People(people).placings), is_private=False)
        with publishing([stream]):
            _say(stream.why_absent())
            wait_for_any([stream])
            sending = f"Sending the stream '{source.name}', source id '{source.source_id}'. Ctrl-C stops."
            said = ""
            while True:
                news = stream.why_absent() if stream.problem else sending
                if news != said:
                    _say(news)
                    said = news
                time.sleep(0.2)


def _list_boards() -> None:
    from bci_stream.boards.catalogue import BOARDS, INSTALL, brainflow_boards, has_brainflow
    from bci_stream.devices.ports import usb_ports

    print(f"{'Board':13}{'What it is':30}What it needs")
    for board in BOARDS:
        print(f"{board.name:13}{board.title:30}{board.needs}")
    if has_brainflow():
        others = sorted(brainflow_boards().keys() - {board.name for board in BOARDS})
        print(f"\n{fill(f'By the names in BrainFlow: {listing(others, 200)}', 100, break_on_hyphens=False)}")
    else:
        _say(f"Note: {INSTALL}")
    ports = usb_ports()
    print("\nUSB serial ports:" if ports else "\nNo USB serial port was found.")
    for port in ports:
        suits = [board.name for board in BOARDS if board.dongle == port.product]
        print(
            printable(f"  {port.path}  {port.description}" + f"  (for {listing(suits)})" * bool(suits), 200)
        )


def _say(line: str) -> None:
    print(printable_lines(line), file=sys.stderr, flush=True)
