"""From the command line to one physical board: its port or address, and the name of its stream."""

import os
import re
import socket
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import PurePath
from typing import NamedTuple

from bci_stream.boards.catalogue import Board, find_board
from bci_stream.devices.ports import Port, is_same_port, ports_found, usb_ports
from bci_stream.errors import InputError
from bci_stream.files import listing, printable
from bci_stream.lsl.discovery import OUR_SOURCE_PREFIX

# The fields of BrainFlowInputParams that have no flag of their own.
_TEXT_OPTIONS = ("serial_number", "ip_address", "other_info", "file", "master_board")
_NUMBER_OPTIONS = ("ip_port", "ip_protocol", "timeout")
_WITHOUT_HARDWARE = ("synthetic", "playback-file")


class Request(NamedTuple):
    name: str
    serial_port: str | None = None
    mac: str | None = None
    options: str | None = None


@dataclass(frozen=True)
class Source:
    board: Board
    port: Port | None
    options: dict[str, str | int]  # for BrainFlowInputParams
    name: str  # of the stream
    source_id: str  # the same at every start, so that the board's wiring is found again

    @property
    def brainflow_name(self) -> str:
        return str(self.board.with_port if self.port else self.board.without_port)


def find_sources(requests: Sequence[Request], other_ports: Sequence[str] = ()) -> list[Source]:
    """`other_ports` are used for something else, and are never taken for a board's."""
    taken = [*other_ports]
    for given in (request.serial_port for request in requests if request.serial_port):
        if any(is_same_port(given, other) for other in taken):
            raise InputError(f"The port {printable(given)} is given twice. Give each device its own.")
        taken.append(given)
    sources: list[Source] = []
    for number, request in enumerate(requests, 1):
        board = find_board(request.name)
        path = _port_of(board, request.serial_port, taken)
        taken += [path] if path else []
        source = _source(board, Port(path) if path else None, _options(request))
        if any(source.name == other.name for other in sources):
            if board.name not in _WITHOUT_HARDWARE and not path:
                raise InputError(
                    f"Two boards are both {source.name}. Tell them apart with --mac, "
                    "or with --board-options serial_number=NUMBER."
                )
            source = replace(source, name=f"{source.name}-{number}", source_id=f"{source.source_id}#{number}")
        sources.append(source)
    return sources


def _port_of(board: Board, given: str | None, taken: Sequence[str]) -> str | None:
    if given:
        if board.with_port is None:
            raise InputError(f"{board.title} uses no serial port. Leave out --serial-port.")
        return given
    likely = [
        port.path
        for port in usb_ports()
        if port.product == board.dongle and not any(is_same_port(port.path, other) for other in taken)
    ]
    if len(likely) > 1:
        raise InputError(f"{board.title} could be at {listing(likely)}. Name its port with --serial-port.")
    if not likely and board.without_port is None:
        raise InputError(
            f"Found no free dongle for {board.title}. {ports_found()} "
            "Plug the dongle in, or name its port with --serial-port."
        )
    return likely[0] if likely else None


def _options(request: Request) -> dict[str, str | int]:
    options: dict[str, str | int] = {"mac_address": request.mac.strip()} if request.mac else {}
    for pair in filter(None, re.split(r",(?=\s*\w+\s*=)", request.options or "")):
        key, _, value = (part.strip() for part in pair.partition("="))
        if key in _NUMBER_OPTIONS and re.fullmatch(r"[0-9]{1,5}", value):
            options[key] = int(value)
        elif key in _TEXT_OPTIONS and value:
            options[key] = value
        else:
            raise InputError(
                f"--board-options has '{printable(pair)}'. Give KEY=VALUE, with text for "
                f"{listing(_TEXT_OPTIONS)}, or a whole number for {listing(_NUMBER_OPTIONS)}."
            )
    return options


def _source(board: Board, port: Port | None, options: dict[str, str | int]) -> Source:
    unique = options.get("serial_number") or options.get("mac_address") or (port and port.serial_number)
    local = PurePath(port.path).name if port else options.get("ip_address", "")
    name = "-".join(filter(None, [board.name, re.sub(r"[^\w-]+", "", str(unique or local))[-40:]]))
    # Another machine may have such a board at a port of the same name, on another person's head.
    host = "" if unique else f"@{socket.gethostname()}"
    if board.name in _WITHOUT_HARDWARE:  # any number of programs can open one at once
        host += f"/{os.getpid()}"
    return Source(board, port, options, name, f"{OUR_SOURCE_PREFIX}{name}{host}")
