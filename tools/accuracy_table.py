"""Prints the tables of docs/accuracy.md, from the folds that the two build tools left in WORK_FOLDER.

usage: python tools/accuracy_table.py DATA_FOLDER WORK_FOLDER [TABLE ...]

Every figure is for people whom the model never saw, through the live decoder.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path

from build_population import CAPS, TASKS, cap_profile, fold_file, parse_arguments  # isort: skip
import numpy as np
from build_models import DEVICES, as_balert, fold_path, parts_of
from sessions import IMAGINED, PETERSON_PEOPLE, PHYSIONET_PEOPLE, Data, fold_of

from bci_stream.adaptation.calibration import calibrate
from bci_stream.adaptation.derived import derive_model
from bci_stream.adaptation.population import load_population
from bci_stream.evaluation.commands import command_curve, score_commands
from bci_stream.evaluation.decoded import Decoded, DecoderSettings, decode_run
from bci_stream.evaluation.eye_audit import audit_saccades
from bci_stream.evaluation.scores import score_decisions, score_people
from bci_stream.evaluation.summary import reliability
from bci_stream.model.model import Model
from bci_stream.recordings.datasets.runs import Run

DEFAULT, SPARSE = DecoderSettings(), DecoderSettings(hop_s=0.25)  # accuracy is read only every 0.25 s
GRAZ_PEOPLE = range(1, 6)

Pairs = list[tuple[Model, Decoded]]
Row = Sequence[str]


class Models:
    """Gives a person the model of the fold that left them out."""

    def __init__(self, data: Data, work: Path) -> None:
        self._data, self._work = data, work

    def _model(self, cap: str, task: str, person: int, recipe: str = "cnn") -> Model:
        return self._fold_model(cap, task, fold_of(person), recipe)

    @cache  # noqa: B019
    def _fold_model(self, cap: str, task: str, fold: int, recipe: str) -> Model:
        name = f"{cap}-{task}-{recipe}"
        if recipe != "linear" and cap in (*DEVICES, "three"):
            return Model(fold_path(self._work, name, fold).read_bytes(), name)
        profile = cap_profile(cap, CAPS[cap]) if cap in CAPS else parts_of(name)[0]
        return derive_model(profile, task, load_population(fold_file(self._work, fold)))


class Tables(Models):
    """Each public method yields one table, its header first."""

    def sessions(self) -> Iterator[Row]:
        yield (
            "Headset",
            "Person",
            "Accuracy",
            "People's range",
            "Idle time called rest",
            "Hits",
            "False a minute",
        )
        for cap in ("15 electrodes", *DEVICES):
            # A calibrated person of PhysioNet has one run left to be scored on, so new people are too.
            kinds = {"new": (False, False), "new, last run": (False, True), "calibrated": (True, True)}
            for person, kind in kinds.items():
                if cap not in DEVICES and kind == (False, True):
                    continue
                decoded = _decoded(self._sessions(cap, "rest-active", *kind))
                commands, people = score_commands(decoded), score_people(decoded).people.values()
                each = [100 * person.balanced_accuracy for person in people]
                yield (
                    cap, person, _accuracy(decoded),
                    f"{min(each):.0f}-{max(each):.0f}", _percent(commands.idle_called_rest),
                    _percent(commands.hit_rate), f"{commands.false_per_minute_at_rest:.2f}",
                )  # fmt: skip

    def rates(self) -> Iterator[Row]:
        for number, cap in enumerate(("15 electrodes", "balert", "bci2000")):
            curve = command_curve(self._sessions(cap, "rest-active", False, False), 1.0)[:-1]
            if number == 0:
                yield "`--false-per-minute`", *(f"{point.aim_per_minute:g}" for point in curve)
            yield cap, *(f"{point.false_per_minute:.2f}, {point.hit_rate:.0%}" for point in curve)

    def holding(self) -> Iterator[Row]:
        yield "Headset", "Rest before", "4 to 17 s", "17 to 30 s"
        for device in DEVICES:
            shares = []
            for person in PHYSIONET_PEOPLE:
                run = self._data.holding(person)
                one = decode_run(self._model(device, "rest-active", person), run, SPARSE)
                since_s, active = one.times_s - run.trials[0].onset_s, one.labels == 1
                spans_s = (-60, 0), (4, 17), (17, 30)
                shares.append([active[(since_s > start) & (since_s <= end)].mean() for start, end in spans_s])
            yield device, *map(_percent, np.mean(shares, axis=0))

    def sides(self) -> Iterator[Row]:
        yield (
            "Headset",
            "Decisions",
            "After 1.5 s",
            "Unchanged by saccades",
            "Hits",
            "Wrong",
            "False a minute",
        )
        for device in DEVICES:
            early = self._cold(device, "left-right", settings=DecoderSettings(decide_after_s=1.5))
            whole = self._cold(device, "left-right", settings=DEFAULT)
            sparse = DecoderSettings(hop_s=0.5)
            saccades = audit_saccades(self._cold(device, "left-right", settings=sparse), sparse)
            commands = score_commands(_decoded(self._sessions(device, "left-right", False, False)))
            yield (
                device,
                *(_percent(score_decisions(_decoded(each)).balanced_accuracy) for each in (whole, early)),
                _percent(min(effect.labels_unchanged for effect in saccades.values())),
                _percent(commands.hit_rate), _percent(commands.wrong_rate),
                f"{commands.false_per_minute_at_rest:.2f}",
            )  # fmt: skip

    def runs(self) -> Iterator[Row]:
        yield "Model", "New", "Calibrated", "Confidence error, new / calibrated"
        for task in TASKS:
            for device in DEVICES:
                both = [_decoded(self._cold(device, task, calibrated=each)) for each in (False, True)]
                errors = " / ".join(f"{reliability(decoded).error:.3f}" for decoded in both)
                yield f"`{device}-{task}-cnn`", *map(_accuracy, both), errors

    def recipes(self) -> Iterator[Row]:
        recipes, data = ("linear", "cnn", "bilstm"), self._data
        yield "Task", "Recordings", "Electrodes", *(f"`{recipe}`" for recipe in recipes)

        def row(
            task: str, title: str, device: str, people: Iterable[int], runs: Callable[[int], list[Run]]
        ) -> Row:
            def accuracy(recipe: str) -> str:
                models = ((self._model(device, task, person, recipe), runs(person)) for person in people)
                return _accuracy([decode_run(model, run, SPARSE) for model, own in models for run in own])

            return task, title, "C3, Cz, C4" if device == "three" else device, *map(accuracy, recipes)

        def peterson(person: int) -> list[Run]:
            return [as_balert(run) for run in data.peterson(person, (3, 4), "rest-active")]

        def session(person: int) -> list[Run]:
            return [data.session(person, IMAGINED, "rest-active")]

        def imagined(person: int) -> list[Run]:
            return data.physionet(person, IMAGINED, "left-right")

        yield row("rest-active", "PhysioNet sessions", "balert", PHYSIONET_PEOPLE, session)
        yield row("rest-active", "Peterson", "balert", PETERSON_PEOPLE, peterson)
        task = "left-right"
        for device in ("balert", "three"):
            yield row(task, "PhysioNet runs", device, PHYSIONET_PEOPLE, imagined)
        if data.tau():
            yield row(task, "Graz 2b", "three", GRAZ_PEOPLE, data.graz)
            yield row(task, "Tel Aviv", "three", [1], lambda _: data.tau())

    def caps(self) -> Iterator[Row]:
        yield "Electrodes", *TASKS
        for cap in load_population().about.caps:
            yield cap.title, *(_percent(cap.scores[task].balanced_accuracy) for task in TASKS)

    def derived(self) -> Iterator[Row]:
        """Left/right from a cold start, by the derived models. Other labs get the shipped population's."""
        yield "Recordings", "Electrodes", "Left/right"
        for cap in (*DEVICES, "32 electrodes", "8 motor electrodes"):
            yield "PhysioNet runs", cap, _accuracy(_decoded(self._cold(cap, "left-right", recipe="linear")))
        graz = [run for person in GRAZ_PEOPLE for run in self._data.graz(person)]
        for title, runs in (("Graz 2b", graz), ("Tel Aviv", self._data.tau())):
            if runs:
                model = derive_model(cap_profile(title, runs[0].recording.channels), "left-right")
                decoded = [decode_run(model, run) for run in runs]
                yield title, f"its own {len(runs[0].recording.channels)}", _accuracy(decoded)

    @cache  # noqa: B019
    def _sessions(self, cap: str, task: str, calibrated: bool, last_run: bool) -> Pairs:
        pairs, data = [], self._data
        for person in PHYSIONET_PEOPLE if cap in DEVICES else PETERSON_PEOPLE:
            if cap in DEVICES:
                given = data.physionet(person, IMAGINED[:2], task)
                scored = [data.session(person, IMAGINED[2:] if last_run else IMAGINED, task)]
            else:
                given, scored = data.peterson(person, (1, 2), task), data.peterson(person, (3, 4), task)
            model = self._model(cap, task, person)
            model = calibrate(model, given).model if calibrated else model
            pairs += [(model, _without_signal(decode_run(model, run))) for run in scored]
        return pairs

    def _cold(
        self, cap: str, task: str, *, calibrated: bool = False, recipe: str = "cnn",
        settings: DecoderSettings = SPARSE,
    ) -> Pairs:  # fmt: skip
        """Each imagined run from a cold start; if `calibrated`, on the person's other two."""
        pairs = []
        for person in PHYSIONET_PEOPLE:
            runs, model = self._data.physionet(person, IMAGINED, task), self._model(cap, task, person, recipe)
            for run in runs:
                own = (
                    calibrate(model, [each for each in runs if each is not run]).model
                    if calibrated
                    else model
                )
                pairs.append((own, decode_run(own, run, settings)))
        return pairs


def _without_signal(decoded: Decoded) -> Decoded:
    """Keeps one channel, for the recording's length: all the sessions would take gigabytes."""
    recording = replace(decoded.run.recording, samples_uv=decoded.run.recording.samples_uv[:, :1].copy())
    return replace(decoded, run=replace(decoded.run, recording=recording))


def _decoded(pairs: Pairs) -> list[Decoded]:
    return [decoded for _, decoded in pairs]


def _accuracy(decoded: Sequence[Decoded]) -> str:
    return _percent(score_people(decoded).balanced_accuracy)


def _percent(share: float) -> str:
    return f"{100 * share:.1f}"


def print_tables(kind: type[Models], description: str | None) -> None:
    arguments = parse_arguments(description, [name for name in vars(kind) if not name.startswith("_")])
    tables = kind(arguments.data, arguments.work)
    for name in arguments.names:
        for number, row in enumerate(getattr(tables, name)()):
            print(f"| {' | '.join(row)} |", flush=True)
            if number == 0:
                print("|---" * len(row) + "|")
        print()


if __name__ == "__main__":
    print_tables(Tables, __doc__)
