"""`bci-stream replay`."""

import sys
from contextlib import closing, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from bci_stream.cli.reading import with_reading_flags
from bci_stream.errors import InputError
from bci_stream.files import printable

if TYPE_CHECKING:
    from bci_stream.recordings.options import ReadOptions

EXAMPLES = """
bci-stream replay day1.edf --loop
"""


@with_reading_flags
def command(
    file: Annotated[Path, Argument(metavar="FILE", help="A recording.")],
    reading: "ReadOptions",
    name: Annotated[
        str | None,
        Option(
            "--name", metavar="NAME", help="The stream's name.", show_default="the headset's, or the file's"
        ),
    ] = None,
    speed: Annotated[
        float, Option("--speed", metavar="FACTOR", help="2 sends it twice as fast as it was recorded.")
    ] = 1.0,
    loop: Annotated[bool, Option("--loop", help="Start again at the end.")] = False,
    wait: Annotated[
        float,
        Option(
            "--wait",
            metavar="SECONDS",
            help="Seconds to wait for a program to connect, so that it misses nothing. 0 starts at once.",
        ),
    ] = 15.0,
) -> None:
    """Send a recording as if it were a live headset.

    It becomes an LSL stream, and its events a marker stream. With --device, it is sent in that headset's
    own layout and rate. With --trial-seconds, an `end` marker closes each cue.
    """
    if not 0.001 <= speed <= 10_000:
        raise InputError(f"--speed is {speed:g}. Give a number from 0.001 to 10000; 1 is real time.")
    if not wait >= 0:
        raise InputError(f"--wait is {wait:g}. Give 0 or more seconds.")
    with suppress(KeyboardInterrupt):
        from bci_stream.lsl.library import lsl
        from bci_stream.lsl.replay import Player, as_sent
        from bci_stream.recordings.reader import read

        lsl()  # report a missing liblsl before a long file is read
        if name is None and reading.profile is None:
            name = printable(file.stem)
        recording = as_sent(read(file, reading), reading)
        with closing(Player(recording, name, reading.profile)) as player:
            sent = player.recording
            _say(
                f"Stream '{printable(player.eeg.name)}': {len(sent.channels)} channels at "
                f"{sent.rate_hz:g} Hz, {len(sent.samples_uv) / sent.rate_hz:.0f} s, "
                f"{len(sent.events)} markers."
            )
            if speed > 1 and sent.gaps:
                _say("Note: this recording has gaps, which `run` may miss above --speed 1.")
            if wait:
                _say(f"Waiting up to {wait:g} s for a program to connect, such as `bci-stream run`.")
            connected = player.wait_for_consumer(wait)
            _say("Playing." if connected else "Playing. A program that connects later joins midway.")
            player.play(speed, loop)


def _say(line: str) -> None:
    print(line, file=sys.stderr, flush=True)
