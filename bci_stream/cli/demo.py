"""`bci-stream demo`"""

import contextlib
import sys
import threading
import uuid
import webbrowser
from typing import Annotated

from typer import Option

from bci_stream.cli import options

LINE_EVERY_S = 1.0


def command(
    device: options.Device = "bci2000",
    task: options.Task = None,
    port: Annotated[int, Option("--port", min=0, max=65535, help="0 picks a free one.")] = 8765,
    no_browser: Annotated[bool, Option("--no-browser", help="Do not open the page.")] = False,
    calibrations: options.Calibrations = options.DEFAULT_CALIBRATIONS,
) -> None:
    """Decode a simulated person, through real LSL and the real service. Needs no headset."""
    from bci_stream.web.listener import listen, url_of

    with contextlib.suppress(KeyboardInterrupt), listen("127.0.0.1", port) as listener:
        from bci_stream.cli.demo_report import DemoReport
        from bci_stream.decoding.shipped import choose_model
        from bci_stream.demo.simulation import SimulatedWearer
        from bci_stream.devices.profile import load_profile
        from bci_stream.live.headset import Headset
        from bci_stream.live.service import Service
        from bci_stream.live.settings import Settings
        from bci_stream.live.terminal import stderr_that_never_blocks
        from bci_stream.live.wiring import Wiring
        from bci_stream.lsl.library import keep_on_this_machine
        from bci_stream.recordings.simulator import SimulatedPerson
        from bci_stream.web.serving import serving

        keep_on_this_machine()
        profile = load_profile(device)
        name = f"Simulated-{uuid.uuid4().hex[:6]}"
        settings = Settings(profile, choose_model(profile, task, None), name, markers=f"{name}-markers")
        person = SimulatedPerson(profile.channels, profile.rates_hz[0])
        report, wiring = DemoReport(person), Wiring(calibrations, "simulated")
        headset = Headset(settings, lambda it: [*wiring.outputs(it), SimulatedWearer(it, person), report])

        with stderr_that_never_blocks(), serving(Service([headset]), listener) as running:
            url = f"{url_of(listener)}#feedback"
            print(f"The page is at {url}  (Ctrl-C stops the demo)", file=sys.stderr)
            print(
                "The signal is simulated: it shows that the parts work, not how accurate they are.",
                file=sys.stderr,
            )
            window_s = headset.model.info.preprocessing.window_s
            print(f"Each decision looks back {window_s:g} s, so it trails a change of mind.", file=sys.stderr)
            if not no_browser:
                # On a thread, since opening returns only when some browsers are closed.
                threading.Thread(target=webbrowser.open, args=[url], daemon=True).start()
            while True:
                running.check(LINE_EVERY_S)
                if line := report.next_line():
                    print(line, flush=True)
