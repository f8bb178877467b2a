"""A real LSL outlet that can misbehave, the real service, and a real WebSocket client."""

import json
import subprocess
import sys
import threading
import time
import uuid
from contextlib import ExitStack, contextmanager

import httpx
import numpy as np
import onnx.parser
import pylsl
from websockets.sync.client import connect

from bci_stream.adaptation.choice import choose_model
from bci_stream.devices.profile import load_profile
from bci_stream.live import headset as live
from bci_stream.live.service import Service
from bci_stream.live.settings import Settings
from bci_stream.model.info import IdleRange
from bci_stream.model.model import make_model
from bci_stream.recordings.simulator import SimulatedPerson
from bci_stream.web.listener import listen, url_of
from bci_stream.web.serving import serving

PATIENCE_S = 30
BALERT = load_profile("balert")


def unique():
    return f"test-{uuid.uuid4().hex[:12]}"


def until(condition):
    deadline = time.monotonic() + PATIENCE_S
    while not (result := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)
    return result


def stubborn_model():
    """Always says left, with an activity that jumps about: a command every 3 s, whatever the signal."""
    idle = IdleRange(centre=0, spread=1)
    changes = {"notes": ("It always says left.",), "idle_activity": idle}
    info = choose_model(BALERT, None, None).info.model_copy(update=changes)
    bands, samples, channels = info.preprocessing.input_shape
    graph = f"""<ir_version: 8, opset_import: ["" : 17]>
        stubborn (float[N,{bands},{samples},{channels}] x) => (float[N,2] y, float[N,1] activity)
        <float zero = {{0}}, float[2] answer = {{0.95, 0.05}}, float huge = {{1e6}}, float swing = {{20}},
         float level = {{5}}> {{
            mean = ReduceMean<axes = [1, 2, 3]>(x)
            column = Flatten(mean)
            nothing = Mul(column, zero)
            y = Add(nothing, answer)
            angle = Mul(column, huge)
            noise = Sin(angle)
            wide = Mul(noise, swing)
            activity = Add(wide, level)
        }}"""
    return make_model(onnx.parser.parse_model(graph), info)


class Headset:
    """Sends in real time from when a consumer connects. Change its attributes to inject faults."""

    def __init__(
        self, name, channels=BALERT.channels, rate=256, *, labels=None, unit="", kind="EEG",
        channel_format="float32", true_rate=None, source_id=None, chunk=16, distort=None,
    ):  # fmt: skip
        info = pylsl.StreamInfo(name, kind, len(channels), rate, channel_format, source_id or name)
        description = info.desc().append_child("channels")
        for label in channels if labels is None else labels:
            description.append_child("channel").append_child_value("label", label).append_child_value(
                "unit", unit
            )
        self.outlet = pylsl.StreamOutlet(info)
        self.distort = distort or (lambda samples: samples)
        self.stamp = lambda times: times
        self.silent = False
        self.link = threading.Lock()  # while it is held, samples pile up
        self.sent = []
        self._person = SimulatedPerson(channels, rate)
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._send, args=(true_rate or rate, chunk), daemon=True)
        self._thread.start()

    def _send(self, rate, chunk):
        while not (self._closing.is_set() or self.outlet.wait_for_consumers(0.05)):
            pass
        times = pylsl.local_clock() + np.arange(chunk) / rate
        while not self._closing.wait(max(0, times[-1] - pylsl.local_clock())):
            samples = self.distort(self._person.read(chunk).astype(np.float32))
            if not self.silent:
                self.sent.append(samples)
                with self.link:
                    self.outlet.push_chunk(samples, self.stamp(times).tolist())
            times = times + chunk / rate

    def close(self):
        self._closing.set()
        self._thread.join()
        self.outlet = None


def _refuse(constant):
    raise AssertionError(f"{constant} is not JSON")


class Listener:
    def __init__(self, socket):
        self.socket, self.heard = socket, []

    def send(self, message):
        self.socket.send(json.dumps(message))

    def next(self, kind=None, where=lambda message: True, **fields):
        deadline = time.monotonic() + PATIENCE_S
        while True:
            assert time.monotonic() < deadline, f"no {kind} {fields}; the last were {self.heard[-3:]}"
            message = json.loads(self.socket.recv(PATIENCE_S), parse_constant=_refuse)
            self.heard.append(message)
            if kind in (None, message["type"]) and fields.items() <= message.items() and where(message):
                return message

    def detail(self, words):
        return self.next("status", lambda status: words in status["detail"])

    def predictions(self, count):
        return [self.next("prediction") for _ in range(count)]

    def all(self, kind):
        return [message for message in self.heard if message["type"] == kind]


class Rig(ExitStack):
    def __init__(self):
        super().__init__()
        self.name = unique()

    def serve(self, access=None, sinks=(), profile=BALERT, model=None, **settings):
        settings = {"stream": self.name, "markers": f"{self.name}-Markers", **settings}
        model = model or choose_model(profile, None, None)
        self.served = live.Headset(Settings(profile, model, **settings), lambda _: sinks)
        listener = self.enter_context(listen("127.0.0.1", 0))
        self.url = url_of(listener)
        self.running = self.enter_context(serving(Service([self.served]), listener, access))
        return self

    def run(self, *arguments, streams=None):
        """The service as a process of its own."""
        named = [
            word for name in ([self.name] if streams is None else streams) for word in ("--stream", name)
        ]
        process = self.enter_context(started("run", *named, "--port", 0, *arguments))
        process.said = []
        for line in process.stderr:
            process.said.append(line)
            if "WebSocket: ws://" in line:
                self.url = "http" + line.split("WebSocket: ws")[1].split("/ws")[0] + "/"
                return process
        raise AssertionError("".join(process.said))

    def headset(self, *arguments, name=None, **options):
        headset = Headset(name or self.name, *arguments, **options)
        self.callback(headset.close)
        return headset

    def client(self, query="", **options):
        address = f"ws{self.url.removeprefix('http')}ws{query}"
        options = {
            "proxy": None,
            "max_queue": None,
            "open_timeout": PATIENCE_S,
            "close_timeout": 1,
            **options,
        }
        return Listener(self.enter_context(connect(address, **options)))

    def get(self, path, method="GET", **options):
        return httpx.request(method, self.url + path, trust_env=False, timeout=PATIENCE_S, **options)

    def metric(self, name, headset=None):
        name += f'{{headset="{headset}"}}' if headset else ""
        lines = self.get("metrics").text.splitlines()
        return next(float(line.split()[1]) for line in lines if line.startswith(f"bci_stream_{name} "))

    def inlet(self, name):
        (found,) = pylsl.resolve_byprop("name", name, timeout=PATIENCE_S)[:1]
        inlet = pylsl.StreamInlet(found, recover=False)
        inlet.info(PATIENCE_S)
        inlet.open_stream(PATIENCE_S)
        return inlet


@contextmanager
def started(*arguments):
    command = [sys.executable, "-m", "bci_stream", *map(str, arguments)]
    with subprocess.Popen(command, stderr=subprocess.PIPE, encoding="utf-8") as process:
        try:
            yield process
        finally:
            process.kill()
