"""Prints the tables on bad signal in docs/accuracy.md, from the folds that are in WORK_FOLDER.

usage: python tools/signal_table.py DATA_FOLDER WORK_FOLDER [TABLE ...]
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from functools import partial

from accuracy_table import Models, Row, print_tables  # isort: skip
import numpy as np
from build_models import DEVICES
from build_population import CAPS
from disturbances import SECONDS, SIMULATED, Scene
from sessions import BASELINE_PEOPLE, IMAGINED, PETERSON_PEOPLE, PHYSIONET_PEOPLE

from bci_stream import Decoder
from bci_stream.devices.channels import match_channels
from bci_stream.recordings.datasets.runs import Run
from bci_stream.trials.confounds import KINDS, audit_runs, kinds_of

HOP_S = 0.25
RATE_HZ = 160
AFTER_S = 120
BAD_BASELINE_S = 20
CLOSED_EYES = "Closed eyes"


class Tables(Models):
    """Each public method yields one table, its header first."""

    def disturbances(self) -> Iterator[Row]:
        """False commands a minute. A minute of rest comes first, then a minute of the disturbance."""
        yield "Disturbance", *(f"`{device}`: during, after" for device in DEVICES)
        spans_s = (SECONDS, 2 * SECONDS), (2 * SECONDS, 2 * SECONDS + AFTER_S)
        for name in (None, CLOSED_EYES, *SIMULATED):
            rates = [self._false_rates(device, name, spans_s[0], spans_s) for device in DEVICES]
            yield name or "None", *(f"{during:.1f}, {after:.1f}" for during, after in rates)

    def baselines(self) -> Iterator[Row]:
        """False commands in the minute after the stream's first seconds, with no page to retake those."""
        yield "The first 20 s", *(f"`{device}`" for device in DEVICES)
        spans_s = [(BAD_BASELINE_S, BAD_BASELINE_S + SECONDS)]
        for name in (None, CLOSED_EYES, "Hard blinks", "A tense jaw", "The cap lies on the table"):
            rates = [self._false_rates(device, name, (0, BAD_BASELINE_S), spans_s) for device in DEVICES]
            yield name or "Open eyes", *(f"{after:.1f}" for (after,) in rates)

    def alarms(self) -> Iterator[Row]:
        """What is said of recordings that nobody disturbed."""
        yield "Electrodes", "Electrodes good", "Shorted", "Windows good", *(f"`{kind}`" for kind in KINDS)
        for cap in ("15 electrodes", *DEVICES):
            states, good, found = Counter(), [], Counter()
            people = PHYSIONET_PEOPLE if cap in DEVICES else PETERSON_PEOPLE
            for person in people:
                read = self._data.physionet if cap in DEVICES else self._data.peterson
                runs = partial(read, person, IMAGINED if cap in DEVICES else (1, 2, 3, 4))
                tasks = ("rest-active", "left-right") if cap in DEVICES else ("rest-active",)
                found.update(kinds_of(each for task in tasks for each in audit_runs(runs(task), CAPS[cap])))
                for run in runs("rest-active"):
                    for quality, is_good in self._each_second(cap, person, run):
                        states.update(quality)
                        good.append(is_good)
            shares = states["good"] / states.total(), states["shorted"] / states.total(), np.mean(good)
            yield (
                cap,
                *(f"{100 * each:.1f}" for each in shares),
                *(f"{found[kind]} of {len(people)}" for kind in KINDS),
            )

    def _each_second(self, cap: str, person: int, run: Run) -> Iterator[tuple[list[str], bool]]:
        recording, model = run.recording, self._model(cap, "rest-active", person)
        decoder = Decoder(model, rate_hz=recording.rate_hz, channels=recording.channels, hop_s=1)
        second = round(recording.rate_hz)
        for start in range(0, len(recording.samples_uv), second):
            for prediction in decoder.push(recording.samples_uv[start : start + second]):
                yield list(decoder.channel_quality.values()), prediction.quality == "good"

    def _false_rates(
        self, device: str, name: str | None, disturbed_s: tuple[int, int], spans_s: Sequence[tuple[int, int]]
    ) -> np.ndarray:
        """Each person's minute with open eyes is played forwards and backwards, starting either way."""
        rates, (start_s, stop_s) = [], disturbed_s
        for person in BASELINE_PEOPLE:
            recordings = self._data.baselines(person)
            picks = match_channels(CAPS[device], recordings[0].channels)
            minutes = [each.samples_uv[: SECONDS * RATE_HZ, picks] for each in recordings]
            for direction in (1, -1):
                opened, closed = ((minute - minute.mean(axis=0))[::direction] for minute in minutes)
                samples_uv = np.vstack([opened, opened[::-1]] * 2)[: spans_s[-1][1] * RATE_HZ]
                span = samples_uv[start_s * RATE_HZ : stop_s * RATE_HZ]
                if name == CLOSED_EYES:
                    span[:] = closed[: len(span)]
                elif name:
                    SIMULATED[name](Scene(span, RATE_HZ, CAPS[device], person))
                model = self._model(device, "rest-active", person)
                predictions = Decoder(model, rate_hz=RATE_HZ, hop_s=HOP_S).push(samples_uv)
                times_s = np.array([each.sample / RATE_HZ for each in predictions if each.command])
                rates.append([60 * ((times_s > a) & (times_s <= b)).sum() / (b - a) for a, b in spans_s])
        return np.mean(rates, axis=0)


if __name__ == "__main__":
    print_tables(Tables, __doc__)
