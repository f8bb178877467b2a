"""Hours of signal through real LSL to the real service, as fast as it decodes, with faults injected.

Exits 1 if a fault goes unnoticed, decoding does not recover from one, or memory grows. With --learn, each
headset's wearer is also cued and learned from, and it fails if that stops.
"""

import argparse
import json
import sys
import threading
import time
from collections import Counter
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from functools import partial
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from benchmark_parts.harness import (
    HOP_S,
    OURS,
    PATIENCE_S,
    PROFILE,
    Contestant,
    signal_uv,
    stalled_client,
    unique_name,
)
from benchmark_parts.people import CUE_EVERY_S, CUES, add_practised_people, learning_flags
from websockets.sync.client import ClientConnection, connect

from bci_stream.adaptation.feature_set import MOST_ROWS
from bci_stream.arrays import Floats
from bci_stream.lsl.library import local_clock
from bci_stream.lsl.outlets import EegOutlet, MarkerOutlet
from bci_stream.people.folder import People
from bci_stream.people.history import history
from bci_stream.people.model_files import read_memory

BLOCK_S = 4
RECOVERY_BLOCKS = 2
GROWTH_MB = 5


class Rig:
    """Sends a block, then waits for its last prediction, so the service sets the pace."""

    def __init__(self, name: str, service: Contestant, client: ClientConnection, seed: int) -> None:
        self.name, self.service, self.client = name, service, client
        self.random = np.random.default_rng(seed)
        self.signal_s, self.clock_offset_s = 0, 0.0
        self.status: dict[str, Any] = {}
        self.open()

    def open(self) -> None:
        """A new outlet, with its own rate and channel order."""
        self.rate_hz = int(self.random.choice([128, 160, 256]))
        self.order = self.random.permutation(len(PROFILE.channels))
        self.outlet = EegOutlet(self.name, [PROFILE.channels[index] for index in self.order], self.rate_hz)
        self.sent = 0
        self.hear(lambda message: message.get("state") == "warming")
        self.stamped_s = local_clock()

    def hear(self, wanted: Callable[[dict[str, Any]], bool]) -> dict[str, Any]:
        while True:
            message: dict[str, Any] = json.loads(self.client.recv(PATIENCE_S))
            if message["type"] == "status":
                self.status = message
            if wanted(message):
                return message

    def push(self, block: Floats) -> None:
        before_s, self.stamped_s = self.stamped_s, local_clock()
        times_s = np.linspace(before_s, self.stamped_s, len(block) + 1)[1:]
        self.outlet.push(block, times_s + self.clock_offset_s)
        self.sent += len(block)

    def send(self, spoil: Callable[[Floats], object] = lambda block: None) -> bool:
        """Whether the block's last prediction was good, from all electrodes."""
        count = BLOCK_S * self.rate_hz
        rows = range(self.sent, self.sent + count)
        block = signal_uv(self.rate_hz).take(rows, axis=0, mode="wrap")[:, self.order]
        spoil(block)
        self.push(block)
        self.signal_s += BLOCK_S
        last = self.hear(
            lambda message: message.get("sample", 0) > self.sent - round(HOP_S * self.rate_hz) - 1
        )
        return last["quality"] == "good" and self.status["state"] == "live" and not self.status["bridged"]

    # Each fault returns whether the service dealt with it as it should.

    def fill(self, value: float) -> bool:
        return not self.send(lambda block: block.fill(value))

    def dead_electrode(self) -> bool:
        for _ in range(2):  # a block's status follows its predictions
            self.send(lambda block: block[:, 0].fill(0))
        return bool(self.status["bridged"] == [PROFILE.channels[self.order[0]]])

    def silence(self) -> bool:
        self.hear(lambda message: message.get("state") == "stalled")
        gaps = self.service.metric("gaps_total")
        self.stamped_s = local_clock() - 8 / self.rate_hz
        self.push(signal_uv(self.rate_hz)[:8, self.order])  # a whole block would make up for the silence
        self.hear(lambda message: message["type"] == "status" and message["state"] != "stalled")
        return self.service.metric("gaps_total") == gaps + 1

    def new_outlet(self) -> bool:
        self.outlet.close()
        self.hear(lambda message: message.get("state") == "lost")
        self.open()
        return f"{self.rate_hz} Hz" in self.status["detail"]

    def clock_jump(self) -> bool:
        self.clock_offset_s = self.random.uniform(-1e6, 1e6)
        return self.send()

    def pause(self) -> bool:
        self.service.process.suspend()
        time.sleep(1.5)
        self.service.process.resume()
        return self.send()

    def stalled_client(self) -> bool:
        with stalled_client(self.service):
            return self.send()

    def faults(self) -> dict[str, Callable[[], bool]]:
        values = {"NaN": np.nan, "infinity": np.inf, "flat": 0.0, "saturation": 32767.0}
        others = (
            self.dead_electrode,
            self.silence,
            self.new_outlet,
            self.clock_jump,
            self.pause,
            self.stalled_client,
        )
        return {name: partial(self.fill, value) for name, value in values.items()} | {
            fault.__name__.replace("_", " "): fault for fault in others
        }


def soak(rig: Rig, hours: float, fault_every_s: float, learners: int) -> bool:
    faults, waiting = rig.faults(), []
    injected, failed = Counter[str](), Counter[str]()
    memory_mb, started_s = [], time.perf_counter()
    while rig.signal_s < hours * 3600:
        until_s = rig.signal_s + fault_every_s
        while rig.signal_s < until_s:
            rig.send()
            memory_mb.append(rig.service.memory_mb())
        waiting = waiting or rig.random.permutation(list(faults)).tolist()
        name = waiting.pop()
        handled, recovered = faults[name](), any(rig.send() for _ in range(RECOVERY_BLOCKS))
        injected[name] += 1
        failed[name] += not (handled and recovered)
        print(
            f"{rig.signal_s / 3600:.2f} h, {memory_mb[-1]:.1f} MB, {name}: {handled=}, {recovered=}",
            file=sys.stderr,
        )
    quarters = np.array_split(memory_mb, 4)
    # Fits take their memory over the first minutes, so with learning it is judged from the second quarter.
    growth_mb = np.median(quarters[-1]) - np.median(quarters[1 if learners else 0])
    print(f"{rig.signal_s / 3600:.1f} h of signal in {time.perf_counter() - started_s:.0f} s")
    print(f"{rig.service.metric('windows_total'):.0f} windows")
    print(f"{injected.total()} faults of {len(injected)} kinds; missed: {dict(+failed) or 'none'}")
    for name, summary in (("least", np.min), ("median", np.median), ("most", np.max)):
        print(f"Memory by quarter, {name}: {', '.join(f'{summary(each):.1f}' for each in quarters)} MB")
    return not failed.total() and growth_mb < GROWTH_MB * (1 + learners)


def keep_sending(rig: Rig, done: threading.Event) -> int:
    """Clean signal, while the first headset meets its faults. Counts the blocks that did not end well."""
    rig.send()
    bad = 0
    while not done.is_set():
        bad += not rig.send()
    return bad


def keep_cueing(name: str, done: threading.Event) -> int:
    """Cues follow the clock, as timestamps do, and not the hurried signal. Returns how many were sent."""
    count = 0
    with closing(MarkerOutlet(name)) as outlet:
        while not done.wait(CUE_EVERY_S):
            outlet.push(CUES[count % 2], local_clock())
            count += 1
    return count


def kept_learning(people: People, name: str, cues: int) -> bool:
    """Faults spoil some trials, but most must have been learned from and saved."""
    person = people.find(name)
    first, *_, last = (read_memory(each.memory_path).rows for each in person.models.all_versions())
    learned = len(np.unique(last.trials[(last.labels >= 0) & (last.trials > first.trials.max())]))
    print(f"{name}: {cues} cues, {history(person)[-1]['trials']} scored, {learned} learned and remembered")
    return learned > min(cues, MOST_ROWS // 2) / 2


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=float, default=8)
    parser.add_argument("--fault-every", type=float, default=240, help="seconds of signal")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--headsets", type=int, default=1, help="only the first one meets faults")
    parser.add_argument("--learn", action="store_true", help="cue each wearer, learn, and keep the result")
    arguments = parser.parse_args()
    names, done = [unique_name() for _ in range(arguments.headsets)], threading.Event()
    with ExitStack() as stack:
        people, flags = People(stack.enter_context(TemporaryDirectory())), []
        learners = names if arguments.learn else []
        if learners:
            add_practised_people(people, learners, PROFILE, signal_uv(160))
            flags = learning_flags(people, learners)
        service = stack.enter_context(
            closing(Contestant(OURS, names[0], more_streams=names[1:], flags=flags))
        )
        pool = stack.enter_context(ThreadPoolExecutor(2 * len(names)))
        stack.callback(done.set)
        cueing = {name: pool.submit(keep_cueing, name, done) for name in learners}

        def rig_of(place: int) -> Rig:
            client = connect(f"{service.url}?headset={names[place]}", proxy=None, max_queue=None)
            return Rig(names[place], service, stack.enter_context(client), arguments.seed + place)

        others = [pool.submit(keep_sending, rig_of(place), done) for place in range(1, len(names))]
        passed = soak(rig_of(0), arguments.hours, arguments.fault_every, len(learners))
        done.set()
        if disturbed := sum(other.result() for other in others):
            print(f"{disturbed} blocks of the other headsets did not end well")
        for name, cues in cueing.items():
            passed &= kept_learning(people, name, cues.result())
    sys.exit(0 if passed and not disturbed else 1)


if __name__ == "__main__":
    main()
