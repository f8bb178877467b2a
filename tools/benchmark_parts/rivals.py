"""The service's rivals: `python rivals.py relay|cheapest|script|mne-lsl STREAM PORT JOB_JSON`.

Each is written to be fast: it sleeps until a whole chunk is in, sends from the thread that decoded, with
no compression, and adapts only after sending. `script` and `mne-lsl` run the service's model, filter bank,
window and alignment. They skip its quality checks, commands, gap handling, learning and guards.
"""

import json
import os
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
from websockets.exceptions import ConnectionClosed
from websockets.sync.server import ServerConnection, serve

os.environ["ORT_DISABLE_TELEMETRY"] = "1"

clients: set[ServerConnection] = set()


def attend(client: ServerConnection) -> None:
    clients.add(client)
    with suppress(ConnectionClosed):
        for _ in client:
            pass
    clients.discard(client)


def send(**fields: Any) -> None:
    text = json.dumps({"type": "prediction", **fields})
    for client in tuple(clients):
        with suppress(ConnectionClosed):
            client.send(text)


def open_session(path: str) -> Any:
    import onnxruntime

    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    options.add_session_config_entry("session.intra_op.allow_spinning", "0")
    return onnxruntime.InferenceSession(path, options)


class Classifier:
    def __init__(self, job: dict[str, Any], notch: bool) -> None:
        from scipy import signal

        self.session = open_session(job["model"])
        self.input = self.session.get_inputs()[0].name
        self.job, self.sosfilt, self.seen = job, signal.sosfilt, 0
        rate_hz, channels = job["source_hz"], len(job["channels"])
        notches = [np.hstack(signal.iirnotch(hz, 20, rate_hz)) for hz in job["notch_hz"] if notch]
        self.bank = [
            np.vstack(
                [signal.butter(job["filter_order"], band, "bandpass", output="sos", fs=rate_hz), *notches]
            )
            for band in job["bands_hz"]
        ]
        self.states = [np.zeros((len(sections), 2, channels)) for sections in self.bank]
        self.step = round(rate_hz / job["rate_hz"])
        self.first = round(job["window_s"] * rate_hz)
        length = round(job["window_s"] * job["rate_hz"]) * (1 + job["history_windows"])
        self.window = np.zeros((len(self.bank), length, channels), np.float32)
        self.reference = np.eye(channels, dtype=np.float32) - (job["reference"] == "average") / channels
        self.mixing, self.covariance = self.reference, np.zeros((len(self.bank), channels, channels))

    def push(self, samples: Any) -> None:
        skip = (self.step - 1 - self.seen) % self.step
        count = len(samples[skip :: self.step])
        self.window = np.roll(self.window, -count, axis=1)
        for band, sections in enumerate(self.bank):
            filtered, self.states[band] = self.sosfilt(sections, samples, axis=0, zi=self.states[band])
            self.window[band, self.window.shape[1] - count :] = filtered[skip :: self.step]
        self.seen += len(samples)
        if self.seen < self.first:
            return
        values = self.session.run(None, {self.input: (self.window @ self.mixing)[None]})[0][0].tolist()
        send(sample=self.seen, probabilities=dict(zip(self.job["classes"], values, strict=True)))
        if self.job["alignment"] and self.seen % (3 * self.job["source_hz"]) == 0:
            self.align()

    def align(self) -> None:
        block = self.window @ self.reference
        weight = max(3 * self.job["source_hz"] / self.seen, 3 / self.job["alignment"]["memory_s"])
        self.covariance += weight * (block.transpose(0, 2, 1) @ block / block.shape[1] - self.covariance)
        powers, axes = np.linalg.eigh(self.covariance)
        powers += self.job["alignment"]["shrinkage"] * powers.mean(axis=1, keepdims=True)
        whitening = (axes * powers[:, None] ** -0.5) @ axes.transpose(0, 2, 1)
        self.mixing = (self.reference @ whitening).astype(np.float32)


def pulling(name: str, chunk: int, handle: Callable[[Any], None]) -> Callable[[], None]:
    import pylsl

    def work() -> None:
        inlet = pylsl.StreamInlet(pylsl.resolve_byprop("name", name)[0], as_numpy=True)
        while True:
            handle(inlet.pull_chunk(pylsl.FOREVER, chunk)[0])

    return work


def relay(name: str, job: dict[str, Any]) -> Callable[[], None]:
    seen = 0

    def handle(samples: Any) -> None:
        nonlocal seen
        seen += len(samples)
        send(sample=seen)

    return pulling(name, job["chunk"], handle)


def cheapest(name: str, job: dict[str, Any]) -> Callable[[], None]:
    """One band of 8 to 30 Hz, and the cheapest model that anyone would use. No notch and no alignment."""
    from scipy import signal

    session, rate_hz, seen = open_session(job["cheapest_model"]), job["source_hz"], 0
    sections = signal.butter(4, (8, 30), "bandpass", output="sos", fs=rate_hz)
    state = np.zeros((len(sections), 2, len(job["channels"])))
    window = np.zeros((round(job["window_s"] * rate_hz), len(job["channels"])), np.float32)

    def handle(samples: Any) -> None:
        nonlocal seen, state
        window[: -len(samples)] = window[len(samples) :]
        window[-len(samples) :], state = signal.sosfilt(sections, samples, axis=0, zi=state)
        seen += len(samples)
        values = session.run(None, {"window": window})[0][0].tolist()
        send(sample=seen, probabilities=dict(zip(job["classes"], values, strict=True)))

    return pulling(name, job["chunk"], handle)


def script(name: str, job: dict[str, Any]) -> Callable[[], None]:
    return pulling(name, job["chunk"], Classifier(job, notch=True).push)


def mne_lsl(name: str, job: dict[str, Any]) -> Callable[[], None]:
    """A stream's own filters run in series, so they do the notches and a callback does the bank.

    A stream for each band would triple its polling, and polling it for new data would add latency.
    """
    from mne_lsl.stream import StreamLSL

    classifier = Classifier(job, notch=False)
    waiting: list[Any] = []

    def callback(samples: Any, times: Any, _: Any) -> tuple[Any, Any]:
        waiting.extend(samples)  # a poll may catch part of a chunk, or two
        while len(waiting) >= job["chunk"]:
            classifier.push(np.array(waiting[: job["chunk"]]))
            del waiting[: job["chunk"]]
        return samples, times

    def work() -> None:
        stream = StreamLSL(job["window_s"], name=name).connect(acquisition_delay=0.001, timeout=10)
        for mains_hz in job["notch_hz"]:
            stream.notch_filter(mains_hz, iir_params={"order": 1, "ftype": "butter", "output": "sos"})
        stream.add_callback(callback)
        print("ready", flush=True)
        threading.Event().wait()

    return work


if __name__ == "__main__":
    kind, stream_name, port, job_json = sys.argv[1:]
    rivals = {"relay": relay, "cheapest": cheapest, "script": script, "mne-lsl": mne_lsl}
    work = rivals[kind](stream_name, json.loads(job_json))
    with serve(attend, "127.0.0.1", int(port), compression=None) as server:
        threading.Thread(target=work, daemon=True).start()
        server.serve_forever()
