"""The live path beside a bare relay, two scripts and MNE-LSL. Prints Markdown; see docs/speed.md."""

import argparse
import os
import platform
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from statistics import median
from typing import NamedTuple

import edfio
import numpy as np
from benchmark_parts.harness import (
    CLI,
    HOP_S,
    OURS,
    PROFILE,
    RATE_HZ,
    UPDATING,
    Contestant,
    Result,
    race,
    race_group,
    signal_uv,
    unique_name,
)
from benchmark_parts.people import CUE_EVERY_S

TITLES = {
    "relay": "Bare relay (the floor)",
    "cheapest": "Script, cheapest model",
    "script": "Script, our model",
    "mne-lsl": "MNE-LSL, our model",
    OURS: OURS,
}
NUMERICAL = {"numpy", "scipy", "onnxruntime", "sklearn", "mne", "tensorflow", "matplotlib"}


class Row(NamedTuple):
    name: str
    target: str
    measured: str
    met: bool


def ratio_row(name: str, ours: float, theirs: float, limit: float, whose: str) -> Row:
    return Row(name, f"at most {limit:.3g} × {whose}", f"{ours / theirs:.2f} ×", ours / theirs <= limit)


def in_rounds(kinds: list[str], rounds: int, seconds: float) -> dict[str, Result]:
    """The contestants' order turns from round to round."""
    results = {kind: Result() for kind in kinds}
    for number in range(rounds):
        order = kinds[number % len(kinds) :] + kinds[: number % len(kinds)]
        for kind, result in zip(order, race(order, seconds), strict=True):
            results[kind].add(result)
    return results


def print_results(results: dict[str, Result]) -> None:
    print("| | Predictions | Median, ms | 99th percentile, ms | CPU, % of a core | Memory, MB |")
    print("|---|--:|--:|--:|--:|--:|")
    for kind, each in results.items():
        print(
            f"| {TITLES[kind]} | {len(each.latencies_ms)} of {each.expected} | {each.ms(50):.2f} "
            f"| {each.ms(99):.2f} | {each.cpu_percent:.1f} | {each.memory_mb:.0f} |"
        )
    print()


def latency(quick: bool) -> Iterator[Row]:
    results = in_rounds(["relay", "cheapest", "script", OURS], *((1, 20) if quick else (4, 40)))
    results |= in_rounds(["mne-lsl"], 1, 5 if quick else 40)  # it polls, which would disturb the others
    print_results(results)
    floor, cheapest, script, ours, mne = results.values()
    yield ratio_row("Median latency", ours.ms(50), floor.ms(50), 1.35, "the floor's")
    yield ratio_row("Median latency", ours.ms(50), cheapest.ms(50), 0.9, "the cheapest script's")
    yield ratio_row("Median latency", ours.ms(50), script.ms(50), 1, "the script's with our model")
    yield ratio_row("Median latency", ours.ms(50), mne.ms(50), 2 / 3, "MNE-LSL's")
    yield ratio_row("99th percentile", ours.ms(99), floor.ms(99), 1.25, "the floor's")
    yield Row("CPU", "at most 1.5% of a core", f"{ours.cpu_percent:.1f}%", ours.cpu_percent <= 1.5)
    yield Row("Memory", "at most 150 MB", f"{ours.memory_mb:.0f} MB", ours.memory_mb <= 150)


def updating(quick: bool) -> Iterator[Row]:
    """Apart from the others, since a fit takes a whole core for a moment."""
    floor, ours = in_rounds(["relay", UPDATING], *((1, 20) if quick else (2, 50))).values()
    row = ratio_row(
        f"99th percentile, learning from a trial every {CUE_EVERY_S:g} s",
        ours.ms(99),
        floor.ms(99),
        1.25,
        "the floor's",
    )
    yield row._replace(
        measured=f"{row.measured}; {len(ours.latencies_ms)} of {ours.expected}; "
        f"{ours.cpu_percent:.1f}% of a core; {ours.memory_mb:.0f} MB"
    )


def idle(quick: bool) -> Iterator[Row]:
    seconds = 10 if quick else 40
    with closing(Contestant(OURS, unique_name())) as service:
        time.sleep(2)
        before_s = service.cpu_s()
        time.sleep(seconds)
        percent = 100 * (service.cpu_s() - before_s) / seconds
    yield Row("CPU with no stream", "under 0.5% of a core", f"{percent:.2f}%", percent < 0.5)


def clients(quick: bool) -> Iterator[Row]:
    def served(result: Result) -> tuple[str, bool]:
        count = len(result.latencies_ms)
        text = f"{count} of {result.expected}; 99% within {result.ms(99):.0f} ms"
        return text, count == result.expected and result.ms(99) <= 1000 * HOP_S

    seconds = 5 if quick else 20  # a stalled client is dropped after 40 s
    (plain,), (stalled,) = (race([OURS], seconds, clients=500, stall=stall) for stall in (False, True))
    yield Row("500 clients", "every prediction, 99% within one hop", *served(plain))
    text, met = served(stalled)
    text += (
        f"; median {stalled.ms(50) / plain.ms(50):.2f} × that without; {stalled.dropped:.0f} dropped for it"
    )
    yield Row("500 clients and a stalled one", "the same", text, met and stalled.dropped > 0)


def headsets(quick: bool) -> Iterator[Row]:
    result, in_step = race_group(32, 5 if quick else 90), race_group(32, 5 if quick else 30, in_step=True)
    count = len(result.latencies_ms)
    yield Row(
        "32 headsets of 64 channels",
        "every prediction, 99% within 20 ms, on under half a core and 500 MB",
        f"{count} of {result.expected}; median {result.ms(50):.1f} ms, 99% within {result.ms(99):.0f} ms; "
        f"{result.cpu_percent:.0f}% of a core; {result.memory_mb:.0f} MB. "
        f"With all in step, 99% within {in_step.ms(99):.0f} ms",
        count == result.expected
        and result.ms(99) <= 20
        and result.cpu_percent < 50
        and result.memory_mb < 500,
    )


def fast(quick: bool) -> Iterator[Row]:
    (result,) = race([OURS], 5 if quick else 30, rate_hz=2048, chunk=32, hop_s=0.02)
    count = len(result.latencies_ms)
    final_ms = median(result.latencies_ms[-50:])
    yield Row(
        "64 channels at 2,048 Hz, hop 0.02 s",
        "keeps up, on under 25% of a core",
        f"{count} of {result.expected}; {final_ms:.1f} ms in the last second; {result.cpu_percent:.1f}%",
        count >= result.expected and final_ms < 20 and result.cpu_percent < 25,
    )


def predict(quick: bool) -> Iterator[Row]:
    def time_s(folder: str, seconds: int) -> float:
        samples = np.resize(signal_uv(RATE_HZ), (seconds * RATE_HZ, len(PROFILE.channels)))
        signals = [
            edfio.EdfSignal(column, RATE_HZ, label=name, physical_dimension="uV")
            for name, column in zip(PROFILE.channels, samples.T.astype(float), strict=True)
        ]
        edfio.Edf(signals).write(path := Path(folder, f"{seconds}.edf"))
        times_s = []
        for _ in range(1 if quick else 3):
            started_s = time.perf_counter()
            subprocess.run([*CLI, "predict", path, "--device", PROFILE.name], check=True, capture_output=True)
            times_s.append(time.perf_counter() - started_s)
        return median(times_s)

    short, long = 4, 1204
    with tempfile.TemporaryDirectory() as folder:
        speed = (long - short) / (time_s(folder, long) - time_s(folder, short))
    yield Row("`predict`", "at least 500 × real time, after start-up", f"{speed:.0f} ×", speed >= 500)


def start(quick: bool) -> Iterator[Row]:
    trace = subprocess.run(
        [sys.executable, "-X", "importtime", *CLI[1:], "--help"], check=True, capture_output=True, text=True
    ).stderr
    found = NUMERICAL & {line.rpartition("|")[2].strip() for line in trace.splitlines()}
    yield Row("`--help`", "imports no numerical library", ", ".join(sorted(found)) or "none", not found)
    runs: dict[str, list[Contestant]] = {OURS: [], "script": []}
    for _ in range(2 if quick else 7):
        for kind, contestants in runs.items():
            with closing(Contestant(kind, unique_name())) as contestant:
                contestants.append(contestant)
    for name, moment in (("`run` listens", "listening_s"), ("`run` answers a WebSocket", "answering_s")):
        ours_s, script_s = (median(getattr(each, moment) for each in group) for group in runs.values())
        text = f"{ours_s:.2f} s against {script_s:.2f} s: {ours_s / script_s:.2f} ×"
        yield Row(name, "no later than the script", text, ours_s <= script_s)


PARTS = {part.__name__: part for part in (latency, updating, idle, clients, headsets, fast, predict, start)}


def processor() -> str:
    cpuinfo = Path("/proc/cpuinfo")
    lines = cpuinfo.read_text().splitlines() if cpuinfo.exists() else []
    names = (line.partition(":")[2].strip() for line in lines if line.startswith("model name"))
    return next(names, platform.processor() or platform.machine())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="short rounds: a check, not a measurement")
    parser.add_argument("--rows", nargs="+", choices=PARTS, default=list(PARTS))
    arguments = parser.parse_args()
    print(f"{processor()}, {os.cpu_count()} cores, {platform.system()}, Python {platform.python_version()}.")
    print("Quick mode: too few predictions to quote.\n" if arguments.quick else "")
    rows: list[Row] = []
    for name in arguments.rows:
        print(f"Measuring {name}...", file=sys.stderr)
        rows += PARTS[name](arguments.quick)
    print("| | Target | Measured | |\n|---|---|---|---|")
    for row in rows:
        print(
            f"| {row.name} | {row.target} | {row.measured} | {'passes' if row.met else '**falls short**'} |"
        )


if __name__ == "__main__":
    main()
