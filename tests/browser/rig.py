"""A simulated headset and the service as a process, for the tests of the page and of what lies behind it."""

import json
import socket
import subprocess
import sys
import threading
import time

import numpy as np
from websockets.sync.client import connect

from bci_stream.devices.profile import load_profile
from bci_stream.lsl.library import local_clock
from bci_stream.lsl.markers import COMPANION_SUFFIX
from bci_stream.lsl.outlets import EegOutlet
from bci_stream.recordings.simulator import SimulatedPerson
from tests.live.rig import unique, until

PATIENCE_S = 60


def receive(client, kind, **fields):
    """The next message of this type that has these fields."""
    deadline = time.monotonic() + PATIENCE_S
    while True:
        message = json.loads(client.recv(max(0, deadline - time.monotonic())))
        if message["type"] == kind and fields.items() <= message.items():
            return message


def inked_share(page, canvas):
    return page.locator(canvas).evaluate(
        """(canvas) => {
            const copy = new OffscreenCanvas(canvas.width, canvas.height).getContext("2d");
            copy.drawImage(canvas, 0, 0);  // Chromium warns if one canvas is read often
            const { data } = copy.getImageData(0, 0, canvas.width, canvas.height);
            return data.filter((value, index) => index % 4 === 3 && value).length / (data.length / 4);
        }"""
    )


def double_click(page, button):
    """As a hand does: slowly enough for the page to have changed under the pointer."""
    button.click(trial=True)  # waits until it is enabled
    button.hover()
    for count in (1, 2):
        page.mouse.down(click_count=count)
        page.mouse.up(click_count=count)
        page.wait_for_timeout(200)


def requests_of(page):
    """A list that fills with the user's requests, on sockets that the page opens from now on."""
    requests = []

    def keep(text):
        request = json.loads(text)
        if request["type"] != "subscribe":
            requests.append(request)

    page.on("websocket", lambda link: link.on("framesent", keep))
    return requests


class Program:
    """`bci-stream ...` on a free port, working in `folder`."""

    def __init__(self, folder, *arguments, **options):
        with socket.create_server(("127.0.0.1", 0)) as probe:
            self.port = probe.getsockname()[1]
        self.url = f"http://127.0.0.1:{self.port}/"
        self.folder, self._options = folder, options
        self._command = [sys.executable, "-m", "bci_stream", *map(str, arguments), "--port", str(self.port)]

    def start(self):
        with (self.folder / "stdout").open("w") as out, (self.folder / "stderr").open("w") as err:
            self.process = subprocess.Popen(
                self._command, cwd=self.folder, stdout=out, stderr=err, **self._options
            )
        until(self._serving)
        return self

    def _serving(self):
        assert self.process.poll() is None, self.printed("stderr")
        return self.url in self.printed("stderr")

    def printed(self, where):
        return (self.folder / where).read_text(errors="replace")

    def client(self, headset=None):
        address = f"ws://127.0.0.1:{self.port}/ws" + (f"?headset={headset}" if headset else "")
        return connect(address, proxy=None, max_queue=None, open_timeout=PATIENCE_S)

    def stop(self):
        self.process.terminate()
        return self.process.wait(PATIENCE_S)

    __enter__ = start

    def __exit__(self, *_):
        self.process.kill()
        self.process.wait()
        assert "Traceback" not in self.printed("stderr"), self.printed("stderr")


class Headset:
    """Sends a simulated person at `speed` times real time. Channels listed in `dead` are flat."""

    def __init__(self, device="balert", name=""):
        self.profile = load_profile(device)
        self.name = name + unique()
        self.person = SimulatedPerson(self.profile.channels, self.profile.rates_hz[0])
        self.dead = ()
        self.spoil = lambda samples, times_s: samples  # the times are those of the signal itself
        self.speed = 1

    def start(self):
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._send, daemon=True)
        self._thread.start()
        return self

    def _send(self):
        with EegOutlet.for_profile(self.profile, self.name) as outlet:
            times_s = local_clock() + np.arange(16) / outlet.rate_hz
            sent = 0
            while not self._stopping.wait(max(0, times_s[-1] - local_clock())):
                samples = self.spoil(self.person.read(16), np.arange(sent, sent + 16) / outlet.rate_hz)
                sent += 16
                samples[:, [self.profile.channels.index(name) for name in self.dead]] = 0
                outlet.push(samples, times_s)
                times_s = times_s[-1] + np.arange(1, 17) / (outlet.rate_hz * self.speed)

    def stop(self):
        self._stopping.set()
        self._thread.join()

    def service(self, folder, *arguments):
        ours = ("--stream", self.name, "--markers", self.name + COMPANION_SUFFIX)
        return Program(folder, "run", "--device", self.profile.name, *ours, *arguments)

    __enter__ = start

    def __exit__(self, *_):
        self.stop()
