"""Which recording is running: that of `--record`, a person's own, or one that the page asked for."""

from pathlib import Path

from bci_stream.arrays import Floats
from bci_stream.errors import InputError
from bci_stream.live.headset import Headset
from bci_stream.live.hub import Client
from bci_stream.live.outputs.output import Output
from bci_stream.live.outputs.recording import CLOSE_WITHIN_S, Recorder, new_recording_path
from bci_stream.live.page_schemas import RecordingState
from bci_stream.live.setup import Setup
from bci_stream.live.sitting_schemas import Record
from bci_stream.lsl.fitting import Connection
from bci_stream.trials.messages import Message


class RecordingSwitch(Output):
    """A person who is chosen is recorded into their own folder, unless `--record` is still running."""

    follows = Recorder.follows
    answers = ("record",)
    gathers_s = 0.3

    def __init__(self, headset: Headset, named: Path | None, folder: Path, name_prefix: str = "") -> None:
        self._announce, self._folder, self._name_prefix = headset.announce, folder, name_prefix
        self._recorder = self._named = Recorder(named, self._announce) if named else None
        self._person = None if named is None else headset.setup.person
        self._connection: Connection | None = None

    def wants_samples(self) -> bool:
        recorder = self._recorder
        return recorder is not None and recorder.wants_samples()

    def began(self, setup: Setup) -> None:
        person_before, self._person = self._person, setup.person
        if setup.person is person_before or (self._named and self._recorder is self._named):
            return
        self._stop()  # one person's EEG never goes into another's file
        if setup.person:
            self._start_unasked()

    def request(self, client: Client, request: Message) -> None:
        if not Record.model_validate(request).on:
            self._stop()
        elif not self.wants_samples():
            self._start()

    def connected(self, connection: Connection) -> None:
        before, self._connection = self._connection, connection
        is_other = before is not None and _layout(before) != _layout(connection)
        if is_other and self.wants_samples() and self._recorder is not self._named:
            self._stop()  # a file with one EEG stream opens with no flags
            self._start_unasked()
        elif self._recorder:
            self._recorder.connected(connection)

    def samples(self, samples: Floats, times_s: Floats) -> None:
        if self._recorder:
            self._recorder.samples(samples, times_s)

    def gap(self) -> None:
        if self._recorder:
            self._recorder.gap()

    def message(self, message: Message) -> None:
        if self._recorder:
            self._recorder.message(message)

    def fell_behind(self) -> None:
        if self._recorder:
            self._recorder.fell_behind()

    def close(self) -> None:
        if self._recorder:
            self._recorder.close()

    def _start(self) -> None:
        person = self._person
        folder, prefix = (person.recordings, "") if person else (self._folder, self._name_prefix)
        recorder = Recorder(new_recording_path(folder, prefix), self._announce)
        if self._connection:
            recorder.connected(self._connection)
        self._recorder = recorder

    def _start_unasked(self) -> None:
        try:
            self._start()
        except InputError as error:
            self._announce(RecordingState(state="stopped", file="", detail=str(error)).model_dump())

    def _stop(self) -> None:
        recorder, self._recorder = self._recorder, None
        if recorder is None:
            return
        recorder.finish(within_s=CLOSE_WITHIN_S)
        if recorder.state.state == "recording":  # any other state is a fault, which stays on show
            saved = (
                f"Recording saved as {recorder.path}" if recorder.path.exists() else "Nothing was recorded."
            )
            self._announce(RecordingState(state="off", file=str(recorder.path), detail=saved).model_dump())


def _layout(connection: Connection) -> tuple[str, float, set[str]]:
    return connection.stream.name, connection.stream.rate_hz, set(connection.eeg)
