"""A key press for each command, so that a game or a switch-access program can be driven with no code."""

from collections.abc import Callable, Mapping

from bci_stream.decoding.commands import IDLE_CLASS
from bci_stream.errors import InputError
from bci_stream.files import listing, printable
from bci_stream.live.headset import Headset
from bci_stream.live.hub import Client
from bci_stream.live.outputs.keyboard import Keyboard
from bci_stream.live.outputs.output import Output
from bci_stream.live.page_schemas import KeysState, PauseKeys
from bci_stream.lsl.library import local_clock
from bci_stream.trials.messages import Message

TOO_LATE_S = 1.5  # a command older than this, as after the computer slept, no longer says what is wanted


def parse_keys(text: str) -> dict[str, str]:
    """Each class's key, from text such as "left=a,right=d"."""
    pairs = [pair.partition("=") for pair in text.strip(", ").split(",")]
    keys = {label.strip().casefold(): key.strip() for label, _, key in pairs}
    if len(keys) < len(pairs) or not all(label and key for label, key in keys.items()):
        raise InputError(f"--keys is '{printable(text)}'. Give each class one key, as in left=a,right=d.")
    return keys


class KeysOut(Output):
    follows = ("prediction", "command", "calibration")
    answers = ("pause_keys",)

    def __init__(
        self, headset: Headset, names: Mapping[str, str], clock: Callable[[], float] = local_clock
    ) -> None:
        if hello := headset.hub.latest.get("hello"):
            _check_classes(names, hello["classes"])
        self._headset, self._names, self._clock = headset, dict(names), clock
        self._keyboard = Keyboard()
        self._keys = {label: self._keyboard.find(name) for label, name in names.items()}
        self._good_signal = self._calibrating = False
        self._set_paused(False)

    def message(self, message: Message) -> None:
        match message["type"]:
            case "prediction":
                self._good_signal = message["quality"] == "good"
            case "calibration":  # the person is following cues, and the keys would land on the page
                self._calibrating = message["state"] == "running"
            case "command":
                if (keys := self._keys.get(message["label"].casefold())) and self._may_press(message["t"]):
                    self._keyboard.tap(keys)

    def request(self, client: Client, request: Message) -> None:
        self._set_paused(PauseKeys.model_validate(request).paused)

    def _may_press(self, command_s: float) -> bool:
        in_time = self._clock() - command_s < TOO_LATE_S + self._headset.status.get("burst_s", 0)
        return in_time and self._good_signal and not (self._paused or self._calibrating)

    def _set_paused(self, paused: bool) -> None:
        self._paused = paused
        self._headset.announce(KeysState(paused=paused, keys=self._names).model_dump())


def _check_classes(names: Mapping[str, str], classes: list[str]) -> None:
    commands = [label.casefold() for label in classes if label != IDLE_CLASS]
    if unknown := [label for label in names if label not in commands]:
        raise InputError(
            f"--keys has a key for {listing(unknown)}, but the model's commands are {listing(commands)}. "
            "Give keys for those, or choose another --task."
        )
