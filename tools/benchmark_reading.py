"""How reading grows with length: 6 minutes beside 1 hour of 64 channels at 160 Hz, in each kind of file.

python tools/benchmark_reading.py
"""

import tempfile
import threading
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import edfio
import numpy as np
import psutil

from bci_stream.arrays import Floats
from bci_stream.devices.profile import load_profile
from bci_stream.recordings.reader import read_recording
from bci_stream.recordings.xdf_writer import StreamHeader, XdfWriter

CHANNELS = load_profile("bci2000").channels
RATE_HZ = 160
WARM_UP_S, SHORT_S, LONG_S = 10, 360, 3600


def write_edf(path: Path, samples_uv: Floats) -> None:
    file, signal = (edfio.Bdf, edfio.BdfSignal) if path.suffix == ".bdf" else (edfio.Edf, edfio.EdfSignal)
    signals = [
        signal(channel.astype(float), RATE_HZ, label=name, physical_dimension="uV")
        for name, channel in zip(CHANNELS, samples_uv.T, strict=True)
    ]
    cues = [edfio.EdfAnnotation(onset_s, 4, "left") for onset_s in range(0, len(samples_uv) // RATE_HZ, 8)]
    file(signals, annotations=cues).write(path)


def write_xdf(path: Path, samples_uv: Floats) -> None:
    writer = XdfWriter(path)
    stream = writer.add_stream(StreamHeader("cap", "EEG", CHANNELS, "float32", RATE_HZ, "microvolts"))
    for start in range(0, len(samples_uv), 16):
        writer.add_samples(stream, samples_uv[start : start + 16], np.arange(start, start + 16) / RATE_HZ)
    writer.close()


def write_csv(path: Path, samples_uv: Floats) -> None:
    lines = [",".join(f"{value:.2f}" for value in row) for row in samples_uv[: WARM_UP_S * RATE_HZ]]
    with path.open("w") as file:
        file.write(f"time,{','.join(CHANNELS)},label\n")
        for index in range(len(samples_uv)):
            file.write(f"{index / RATE_HZ},{lines[index % len(lines)]},{index // 640 % 3}\n")


def measure(warm_up: Path, path: Path) -> tuple[float, float]:
    """Seconds of processor time, and the most megabytes held. Run in a process of its own."""
    read_recording(warm_up)
    process, done = psutil.Process(), threading.Event()
    held = [process.memory_info().rss]

    def watch() -> None:
        while not done.wait(0.002):
            held.append(process.memory_info().rss)

    threading.Thread(target=watch).start()
    start_s = time.thread_time()
    recording = read_recording(path)
    seconds = time.thread_time() - start_s
    done.set()
    if recording.samples_uv.shape != (int(path.stem) * RATE_HZ, len(CHANNELS)):
        raise RuntimeError(f"{path} was read as {recording.samples_uv.shape}")
    return seconds, (max(*held, process.memory_info().rss) - held[0]) / 1e6


def main() -> None:
    samples_uv = 30 * np.random.default_rng(0).standard_normal((LONG_S * RATE_HZ, len(CHANNELS)), np.float32)
    print("| Format | 6 minutes | 1 hour | Ratio of time | Ratio of memory |\n|---|---|---|---|---|")
    for suffix, write in {"edf": write_edf, "bdf": write_edf, "xdf": write_xdf, "csv": write_csv}.items():
        with (
            tempfile.TemporaryDirectory() as folder,
            ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool,
        ):
            paths = [Path(folder, f"{seconds}.{suffix}") for seconds in (WARM_UP_S, SHORT_S, LONG_S)]
            for path in paths:
                write(path, samples_uv[: int(path.stem) * RATE_HZ])
            (short_s, short_mb), (long_s, long_mb) = (
                pool.submit(measure, paths[0], p).result() for p in paths[1:]
            )
        print(
            f"| {suffix.upper()} | {short_s:.2f} s, {short_mb:.0f} MB | {long_s:.2f} s, {long_mb:.0f} MB "
            f"| {long_s / short_s:.1f} | {long_mb / short_mb:.1f} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
