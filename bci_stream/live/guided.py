"""Guided calibration: shows cues, records, calibrates, and switches the service to the new model."""

import itertools
import sys
import threading
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

from bci_stream.arrays import Floats
from bci_stream.decoding.shipped import load_model
from bci_stream.errors import InputError
from bci_stream.live.guided_cues import CueSequence
from bci_stream.live.guided_fit import Fit
from bci_stream.live.outputs.observer import Observer
from bci_stream.live.outputs.recording import Recorder
from bci_stream.live.service import Service
from bci_stream.lsl.fitting import Connection
from bci_stream.web.hub import Client
from bci_stream.web.page_schemas import Calibrate, Calibration

END_OF_CUE = "end"
FEWEST_TRIALS_PER_CLASS = 5
SETTLE_S = 1.0  # a cue outlasts the window by at least this, or no window would lie wholly inside it


@dataclass
class _Sitting:
    cues: CueSequence
    recorder: Recorder
    rate_hz: float
    leader: Client  # shows the cues: without it nobody is following them
    newest_s: float = 0.0
    unmarked_cue: str | None = None


class GuidedCalibration(Observer):
    """The service's lock guards it: observers are called with it held, and clients' requests take it."""

    def __init__(self, service: Service, folder: Path, name_prefix: str = "") -> None:
        self.state = Calibration()
        self._service, self._folder, self._name_prefix = service, folder, name_prefix
        self._starting_model = service.model  # the next person must not inherit the last one's
        self._sitting: _Sitting | None = None
        self._fit: Fit | None = None
        service.hub.handlers["calibrate"] = self._handle
        service.hub.on_leave.append(self._left)
        service.observers.append(self)

    def connected(self, connection: Connection) -> None:
        if self._sitting and connection.stream.rate_hz != self._sitting.rate_hz:
            self._abandon("failed", "The stream came back at another rate. Start again.")
        elif self._sitting:
            self._sitting.recorder.connected(connection)

    def samples(self, samples: Floats, times_s: Floats) -> None:
        if not (sitting := self._sitting):
            return
        sitting.recorder.samples(samples, times_s)
        if sitting.unmarked_cue:
            self._mark(sitting, sitting.unmarked_cue)
        sitting.newest_s, sitting.unmarked_cue = float(times_s[-1]), None
        if sitting.recorder.state.state != "recording":
            self._abandon("failed", f"Cannot write to {self._folder}. Free some space, and start again.")
        elif self.state.state == "running" and sitting.cues.advance(len(samples) / sitting.rate_hz):
            self._announce_cue(sitting)
            if sitting.cues.finished:
                self._finish(sitting)

    def gap(self) -> None:
        if self._sitting:
            self._interrupt(self._sitting)
            self._sitting.recorder.gap()

    def message(self, message: Mapping[str, Any]) -> None:
        if self._sitting and message["type"] == "status" and message["state"] in ("stalled", "lost"):
            self._interrupt(self._sitting)

    def closed(self) -> None:
        if sitting := self._sitting:
            self._interrupt(sitting)
            self._sitting = None
            sitting.recorder.closed()
        if self._fit:
            self._fit.stop()

    def _left(self, client: Client) -> None:
        with self._service.lock:
            if self._sitting and self._sitting.leader is client and self.state.state == "running":
                self._pause(
                    self._sitting, "The page that showed the cues was closed. Every trial so far is kept."
                )

    def _handle(self, client: Client, message: Mapping[str, Any]) -> None:
        request = Calibrate.model_validate(message)
        with self._service.lock:
            sitting = self._sitting
            if request.action == "start":
                self._start(client, request)
            elif sitting is None:
                raise InputError(f"There is no calibration to {request.action}. Start one first.")
            elif request.action == "pause":
                self._pause(sitting, "Every trial so far is kept.")
            elif request.action == "resume":
                sitting.leader = client
                self._change(state="running", detail="")
            elif request.action == "finish":
                self._check_enough(sitting.cues)
                self._finish(sitting)
            else:
                self._abandon("cancelled", "The model is unchanged.")

    def _start(self, client: Client, request: Calibrate) -> None:
        info, connection = self._starting_model.info, self._service.connection
        if self._sitting or self.state.state == "fitting":
            raise InputError("A calibration is under way. Let it finish, or cancel it.")
        if connection is None or self._service.status["state"] != "live":
            raise InputError("Calibration needs a live signal. Start the headset's stream first.")
        if info.preprocessing.feature:
            raise InputError(
                f"A {info.recipe} model cannot be calibrated. Run a cnn or bilstm model instead."
            )
        if request.cue_s < (shortest_s := info.preprocessing.window_s + SETTLE_S):
            raise InputError(f"The cues are too short for this model. Give at least {shortest_s:g} s.")
        recorder = Recorder(self._new_path(request.name), lambda state: print(state.detail, file=sys.stderr))
        recorder.connected(connection)
        cues = CueSequence(info.classes, request.trials_per_class, request.cue_s)
        self._sitting = _Sitting(cues, recorder, connection.stream.rate_hz, client)
        self.state = Calibration(trials=len(cues.labels), recording=str(recorder.path))
        self._change(state="running")

    def _new_path(self, name: str) -> Path:
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(
                f"Cannot make the folder {self._folder}: {error.strerror}. Give another to --calibrations."
            ) from error
        parts = (self._name_prefix, name, f"{datetime.now():%Y-%m-%d-%H%M%S}")
        stem = "-".join(part for part in parts if part)
        stems = itertools.chain([stem], (f"{stem}-{number}" for number in itertools.count(2)))
        unused = next(stem for stem in stems if not any(self._folder.glob(f"{stem}.*")))
        return self._folder.resolve() / f"{unused}.xdf"

    def _check_enough(self, cues: CueSequence) -> None:
        counts = {label: cues.labels[: cues.done].count(label) for label in sorted(set(cues.labels))}
        if min(counts.values()) < FEWEST_TRIALS_PER_CLASS:
            found = ", ".join(f"{count} {label}" for label, count in counts.items())
            raise InputError(
                f"Calibration needs {FEWEST_TRIALS_PER_CLASS} trials a class, and has {found}. Resume it."
            )

    def _announce_cue(self, sitting: _Sitting) -> None:
        """A cue is marked only once signal follows it, so that it never shares a sample with its end."""
        self._change(cue=sitting.cues.cue, trials_done=sitting.cues.done)
        if sitting.cues.cue is None and sitting.unmarked_cue is None:
            self._mark(sitting, END_OF_CUE)
        sitting.unmarked_cue = sitting.cues.cue

    def _mark(self, sitting: _Sitting, label: str) -> None:
        """At the last sample from before the screen changed."""
        sitting.recorder.message({"type": "marker", "t": sitting.newest_s, "label": label})
        self._service.publish_marker(label, sitting.newest_s)

    def _interrupt(self, sitting: _Sitting) -> None:
        if sitting.cues.interrupt():
            self._announce_cue(sitting)

    def _pause(self, sitting: _Sitting, detail: str) -> None:
        self._interrupt(sitting)
        self._change(state="paused", detail=detail)

    def _abandon(self, state: str, detail: str) -> None:
        if sitting := self._sitting:
            self._interrupt(sitting)
            sitting.recorder.finish(within_s=0)
        self._sitting = None
        self._change(state=state, detail=detail)

    def _finish(self, sitting: _Sitting) -> None:
        self._interrupt(sitting)
        self._sitting = None
        self._change(state="fitting", detail="The person can relax. This takes a few seconds.")
        threading.Thread(target=self._fit_and_switch, args=[sitting.recorder], daemon=True).start()

    def _fit_and_switch(self, recorder: Recorder) -> None:
        recorder.finish()
        out = recorder.path.with_suffix(".onnx")
        try:
            self._fit = Fit(self._starting_model, self._service.profile, recorder.path, out)
            result = self._fit.result()
            self._service.swap_model(load_model(out))
        except (InputError, OSError) as error:
            self._change(state="failed", detail=str(error))
            return
        if result.kept_population:
            verdict = "This person's own trials did not improve on it."
        else:
            verdict = "To use it another day, pass the model below to --model."
        if max(result.before, result.after) <= result.chance[1]:
            verdict += " The score is within chance: check the electrodes, and try more trials."
        self._change(state="done", detail=verdict, result=result)
        print(f"Calibration saved as {out}, with its recording beside it.", file=sys.stderr)

    def _change(self, **fields: object) -> None:
        with self._service.lock:
            self.state = self.state.model_copy(update=fields)
            self._service.hub.announce(self.state.model_dump())
