"""`bci-stream demo`"""

import contextlib
import sys
import threading
import webbrowser
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated

from typer import Option

from bci_stream.cli import options

LINE_EVERY_S = 1.0
MAX_SIMULATED = 16

EXAMPLES = """
bci-stream demo
bci-stream demo --learn
bci-stream demo --headsets 4 --device balert
"""


def command(
    device: options.Device = "bci2000",
    task: options.Task = None,
    headsets: Annotated[
        int, Option("--headsets", metavar="N", min=1, max=MAX_SIMULATED, help="How many people to simulate.")
    ] = 1,
    learn: Annotated[
        bool, Option("--learn", help="Show learning, on someone whom the starting model gets partly wrong.")
    ] = False,
    false_per_minute: options.FalsePerMinute = None,
    decide_after_s: options.DecideAfter = None,
    port: Annotated[
        int, Option("--port", metavar="PORT", min=0, max=65535, help="0 picks a free one.")
    ] = options.DEFAULT_PORT,
    no_browser: Annotated[bool, Option("--no-browser", help="Do not open the page.")] = False,
    calibrations: options.Calibrations = options.DEFAULT_CALIBRATIONS,
) -> None:
    """Try it on a simulated person, with no headset.

    The signal goes through real LSL and the real service, and the page opens in your browser.
    """
    from bci_stream.web.listener import listen, url_of

    with (
        contextlib.suppress(KeyboardInterrupt),
        listen("127.0.0.1", port) as listener,
        TemporaryDirectory(ignore_cleanup_errors=True) as people,  # simulated people stay out of real history
    ):
        from bci_stream.decoding.commands import false_rate
        from bci_stream.demo import simulated_group
        from bci_stream.devices.profile import load_profile
        from bci_stream.live.allocator import limit_heaps
        from bci_stream.live.settings import Settings
        from bci_stream.live.sinks.console import stderr_that_never_blocks
        from bci_stream.lsl.library import keep_on_this_machine
        from bci_stream.people.folder import People
        from bci_stream.web.serving import serving

        keep_on_this_machine()
        limit_heaps()
        settings = Settings(
            load_profile(device),
            task=task,
            false_per_minute=false_rate(false_per_minute=false_per_minute),
            decide_after_s=decide_after_s,
            learn=learn,
            people=People(Path(people)),
            folder=calibrations,
            may_choose_stream=False,
        )
        service, reports = simulated_group(settings, headsets)
        window_s = service.headsets[0].session.model.info.preprocessing.window_s
        with stderr_that_never_blocks(), serving(service, listener) as running:
            url = url_of(listener) + ("#feedback" if headsets == 1 else "#headsets")
            sys.stderr.write(
                f"The page is at {url}  (Ctrl-C stops the demo)\n"
                "The signal is simulated: it shows that the parts work, not how accurate they are.\n"
                f"Each prediction looks back {window_s:g} s, so it trails a change of mind.\n"
            )
            if not no_browser:
                # On a thread, since opening returns only when some browsers are closed.
                threading.Thread(target=webbrowser.open, args=[url], daemon=True).start()
            while True:
                running.check(LINE_EVERY_S)
                for line in filter(None, (report.next_line() for report in reports)):
                    print(line, flush=True)
