"""Starting contestants, feeding them through LSL, and timing what their clients hear."""

import json
import math
import os
import socket
import subprocess
import sys
import tempfile
import time
import uuid
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from urllib.request import ProxyHandler, build_opener

import numpy as np
import onnx
import psutil
from websockets.sync.client import connect

from bci_stream.adaptation.choice import choose_model
from bci_stream.arrays import Floats
from bci_stream.devices.profile import load_profile
from bci_stream.lsl.library import local_clock
from bci_stream.lsl.outlets import EegOutlet, MarkerOutlet
from bci_stream.lsl.replay import sleep_until
from bci_stream.people.folder import People
from bci_stream.people.history import history
from bci_stream.recordings.simulator import simulate_recording
from benchmark_parts.people import CUE_EVERY_S, CUES, add_practised_people, learning_flags

HERE = Path(__file__).resolve().parent
# Set before liblsl loads, here and in every child. The rivals get one BLAS thread too.
os.environ["LSLAPICFG"] = str(HERE.parents[1] / "tests" / "lsl_api.cfg")
os.environ["OPENBLAS_NUM_THREADS"] = "1"

OURS = "bci-stream"  # with --learn and --person, for a wearer who gets no cues
UPDATING = "bci-stream, cued"  # the same, and each cue is learned from
CLI = (sys.executable, "-m", "bci_stream")
PROFILE = load_profile("bci2000")
RATE_HZ, CHUNK, HOP_S = 160, 16, 0.1
WARM_UP_S = 3.0
PATIENCE_S = 60


@cache
def signal_uv(rate_hz: int) -> Floats:
    """Twenty seconds of simulated EEG, (samples, 64)."""
    return simulate_recording(PROFILE.channels, rate_hz, ["rest", "left", "rest", "right", "rest"]).samples_uv


@cache
def rivals_job() -> tuple[str, object]:
    """What the rivals need to know, and the folder that holds their copy of the model."""
    model, folder = choose_model(PROFILE, None, None), tempfile.TemporaryDirectory()
    preprocessing = model.info.preprocessing
    if preprocessing.feature or preprocessing.channels != PROFILE.channels or RATE_HZ % preprocessing.rate_hz:
        raise SystemExit("The shipped model's preprocessing has changed. Teach it to rivals.py.")
    model.save(path := Path(folder.name, "model.onnx"))
    job = {"model": str(path), "classes": model.info.classes, "source_hz": RATE_HZ, "chunk": CHUNK}
    job["cheapest_model"] = str(Path(folder.name, "cheapest.onnx"))
    onnx.save(_cheapest_model(len(PROFILE.channels)), job["cheapest_model"])
    return json.dumps(preprocessing.model_dump() | job), folder


def _cheapest_model(channels: int) -> onnx.ModelProto:
    """One spatial filter of six outputs, log power and a linear layer. Its weights are random."""
    model = onnx.parser.parse_model("""
        <ir_version: 8, opset_import: ["" : 17]>
        cheapest (float[samples, channels] window) => (float[1, 2] probabilities) {
            sources = MatMul(window, filters)
            power = ReduceSumSquare<axes = [0]>(sources)
            log_power = Log(power)
            logits = MatMul(log_power, weights)
            probabilities = Softmax(logits)
        }""")
    random = np.random.default_rng(0)
    for name, shape in (("filters", (channels, 6)), ("weights", (6, 2))):
        model.graph.initializer.append(onnx.numpy_helper.from_array(random.random(shape, np.float32), name))
    return model


class Contestant:
    """A server process, from its start until it has answered a WebSocket."""

    def __init__(
        self,
        kind: str,
        stream: str,
        hop_s: float = HOP_S,
        more_streams: Sequence[str] = (),
        flags: Sequence[str] = (),
    ) -> None:
        with socket.create_server(("127.0.0.1", 0)) as probe:
            self.port = probe.getsockname()[1]
        self.kind, self.url = kind, f"ws://127.0.0.1:{self.port}/ws"
        command = [
            *CLI,
            "run",
            "--device",
            PROFILE.name,
            "--stream",
            stream,
            *(word for name in more_streams for word in ("--stream", name)),
            "--hop",
            hop_s,
            "--port",
            self.port,
            *flags,
        ]
        if kind not in (OURS, UPDATING):
            command = [sys.executable, HERE / "rivals.py", kind, stream, self.port, rivals_job()[0]]
        self._errors = tempfile.TemporaryFile("w+")  # noqa: SIM115
        started_s = time.perf_counter()
        self.process = psutil.Popen(
            list(map(str, command)), stdout=subprocess.PIPE, stderr=self._errors, text=True
        )
        try:
            with self._dial() as link:
                self.listening_s = time.perf_counter() - started_s
                with connect(self.url, sock=link, open_timeout=PATIENCE_S):
                    self.answering_s = time.perf_counter() - started_s
        except BaseException:
            self.close()
            raise

    def _dial(self) -> socket.socket:
        while self.process.poll() is None:
            try:
                return socket.create_connection(("127.0.0.1", self.port))
            except ConnectionRefusedError:
                time.sleep(0.01)
        self._errors.seek(0)
        raise SystemExit(f"{self.kind} did not start. Install '.[benchmark]'.\n{self._errors.read()}")

    def cpu_s(self) -> float:
        return float(sum(self.process.cpu_times()[:2]))

    def memory_mb(self) -> float:
        return float(self.process.memory_info().rss / 1e6)

    def metric(self, name: str) -> float:
        with build_opener(ProxyHandler({})).open(f"http://127.0.0.1:{self.port}/metrics") as response:
            lines = response.read().decode().splitlines()
        starts = (f"bci_stream_{name} ", f"bci_stream_{name}{{")  # with several headsets, the first one's
        return next(float(line.split()[1]) for line in lines if line.startswith(starts))

    def close(self) -> None:
        self.process.kill()
        self.process.communicate()
        self._errors.close()


@dataclass
class Result:
    latencies_ms: list[float] = field(default_factory=list)  # from the push to a client, for every client
    expected: int = 0
    cpu_s: float = 0.0
    wall_s: float = 0.0
    memory_mb: float = 0.0
    dropped: float = 0.0  # for the stalled client

    def ms(self, percentile: float) -> float:
        return float(np.percentile(self.latencies_ms, percentile))

    @property
    def cpu_percent(self) -> float:
        return 100 * self.cpu_s / self.wall_s

    def add(self, other: "Result") -> None:
        self.latencies_ms += other.latencies_ms
        self.expected += other.expected
        self.cpu_s += other.cpu_s
        self.wall_s += other.wall_s
        self.memory_mb = max(self.memory_mb, other.memory_mb)


def unique_name() -> str:
    return f"benchmark-{uuid.uuid4().hex[:12]}"


@contextmanager
def stalled_client(contestant: Contestant) -> Iterator[None]:
    """Reads nothing. It first asks for enough error messages to fill every buffer on the way to it."""
    link = socket.socket()
    link.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
    link.connect(("127.0.0.1", contestant.port))
    with connect(contestant.url, sock=link, max_queue=1, close_timeout=0, ping_interval=None) as connection:
        for _ in range(200):
            connection.send(json.dumps({"type": "subscribe", "topics": ["x" * 3000]}))
        yield


def race(
    kinds: Sequence[str], seconds: float, *, rate_hz: int = RATE_HZ, chunk: int = CHUNK, hop_s: float = HOP_S,
    clients: int = 1, stall: bool = False,
) -> list[Result]:  # fmt: skip
    """One round, in fresh processes. Contestants take turns, evenly spaced within each chunk's time."""
    with ExitStack() as stack:
        outlets = [stack.enter_context(EegOutlet(unique_name(), PROFILE.channels, rate_hz)) for _ in kinds]
        people, contestants = People(stack.enter_context(tempfile.TemporaryDirectory())), []
        cued = [outlet.name for kind, outlet in zip(kinds, outlets, strict=True) if kind == UPDATING]
        markers = [stack.enter_context(closing(MarkerOutlet(name))) for name in cued]
        for kind, outlet in zip(kinds, outlets, strict=True):
            flags = []
            if kind in (OURS, UPDATING):
                add_practised_people(people, [outlet.name], PROFILE, signal_uv(RATE_HZ))
                flags = learning_flags(people, [outlet.name])
            contestants.append(contestant := Contestant(kind, outlet.name, hop_s, flags=flags))
            stack.callback(contestant.close)
            if not outlet.wait_for_consumer(PATIENCE_S):
                raise SystemExit(f"{kind} did not connect to its stream.")
            while kind == "mne-lsl" and contestant.process.stdout.readline() not in ("ready\n", ""):
                pass
        addresses = [f"{contestant.port}/ws" for contestant in contestants for _ in range(clients)]
        listener = stack.enter_context(_clients(addresses))
        if stall:
            stack.enter_context(stalled_client(contestants[0]))
        first = round(WARM_UP_S * rate_hz / chunk)
        measured = round(seconds * rate_hz / chunk)
        results, pushed_s = _feed(contestants, outlets, chunk, first, measured, markers)
        time.sleep(0.5)
        if any(history(people.find(name))[-1]["trials"] < seconds / CUE_EVERY_S - 1 for name in cued):
            raise SystemExit("The service did not follow its cues.")
        if stall:
            results[0].dropped = contestants[0].metric("dropped_messages_total")
        logs = json.loads(listener.communicate()[0])
    return _with_latencies(results, logs, pushed_s, chunk, round(seconds / hop_s))


def race_group(count: int, seconds: float, *, in_step: bool = False) -> Result:
    """One service with `count` headsets, each with a client of its own.

    Their signals begin as far apart as the service opened them, as live ones do, or else `in_step`.
    """
    with ExitStack() as stack:
        names = [unique_name() for _ in range(count)]
        outlets = [stack.enter_context(EegOutlet(name, PROFILE.channels, RATE_HZ)) for name in names]
        flags = learning_flags(People(stack.enter_context(tempfile.TemporaryDirectory())), names)
        service = Contestant(OURS, names[0], more_streams=names[1:], flags=flags)
        stack.callback(service.close)
        opened_s = _times_opened(outlets)
        lags = [0 if in_step else round((each - min(opened_s)) * RATE_HZ / CHUNK) for each in opened_s]
        listener = stack.enter_context(_clients([f"{service.port}/ws?headset={name}" for name in names]))
        first, measured = max(lags) + round(WARM_UP_S * RATE_HZ / CHUNK), round(seconds * RATE_HZ / CHUNK)
        results, pushed_s = _feed([service] * count, outlets, CHUNK, first, measured, lags=lags)
        time.sleep(0.5)
        logs = json.loads(listener.communicate()[0])
    whole, *others = _with_latencies(results, logs, pushed_s, CHUNK, round(seconds / HOP_S))
    for other in others:
        whole.latencies_ms += other.latencies_ms
        whole.expected += other.expected
    return whole


def _times_opened(outlets: Sequence[EegOutlet]) -> list[float]:
    opened_s: dict[str, float] = {}
    deadline_s = time.monotonic() + PATIENCE_S
    while len(opened_s) < len(outlets):
        if (now_s := time.monotonic()) > deadline_s:
            raise SystemExit("The service did not connect to every stream.")
        opened_s = {outlet.name: now_s for outlet in outlets if outlet.wait_for_consumer(0)} | opened_s
        time.sleep(0.01)
    return [opened_s[outlet.name] for outlet in outlets]


def _clients(addresses: Sequence[str]) -> psutil.Popen:
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    listener = psutil.Popen([sys.executable, HERE / "client.py", *addresses], **pipes)
    listener.stdout.readline()
    return listener


def _with_latencies(
    results: list[Result], logs: list[list[tuple[int, float]]], pushed_s: list[list[float]], chunk: int,
    expected_each: int,
) -> list[Result]:  # fmt: skip
    clients = len(logs) // len(results)
    for index, log in enumerate(logs):
        result, times_s = results[index // clients], pushed_s[index // clients]
        result.expected += expected_each
        delays_s = (heard_s - times_s[(sample - 1) // chunk] for sample, heard_s in log)
        result.latencies_ms += [1000 * delay_s for delay_s in delays_s if not math.isnan(delay_s)]
    return results


def _feed(
    contestants: list[Contestant], outlets: list[EegOutlet], chunk: int, warm_up: int, measured: int,
    markers: Sequence[MarkerOutlet] = (), lags: Sequence[int] = (),
) -> tuple[list[Result], list[list[float]]]:  # fmt: skip
    """Also gives the time of each outlet's every push, or NaN in the warm-up. `lags` are in chunks."""
    rate_hz = outlets[0].rate_hz
    samples, period_s = signal_uv(round(rate_hz)), chunk / rate_hz
    pushed_s: list[list[float]] = [[] for _ in outlets]
    start_s, offsets_s = local_clock(), np.arange(1 - chunk, 1) / rate_hz
    for number in range(warm_up + measured):
        if number == warm_up:
            before_s = [contestant.cpu_s() for contestant in contestants]
        block = samples.take(range(number * chunk, (number + 1) * chunk), axis=0, mode="wrap")
        for turn, outlet in enumerate(outlets):
            due_s = start_s + (number + turn / len(outlets)) * period_s
            if lags and number < lags[turn]:
                continue
            times_s = due_s + offsets_s
            sleep_until(due_s)
            pushed_s[turn].append(time.perf_counter() if number >= warm_up else math.nan)
            outlet.push(block, times_s)
        trial, since = divmod(number, round(CUE_EVERY_S / period_s))
        for outlet in markers if since == 0 else ():
            sleep_until(due_s + period_s / len(outlets) / 2)  # between two contestants' turns
            outlet.push(CUES[trial % 2], local_clock())
    time.sleep(period_s)
    return [
        Result(cpu_s=each.cpu_s() - cpu_s, wall_s=measured * period_s, memory_mb=each.memory_mb())
        for each, cpu_s in zip(contestants, before_s, strict=True)
    ], pushed_s
