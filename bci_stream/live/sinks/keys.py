"""A key press for each command or other event, so that a game or a switch-access program needs no code."""

import atexit
import ctypes
import logging
import os
import sys
import threading
import time
import unicodedata
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from importlib.util import find_spec
from typing import Any

from bci_stream.decoding.commands import IDLE_CLASS
from bci_stream.errors import InputError
from bci_stream.files import listing, printable
from bci_stream.live.sinks.events import (
    COMMAND,
    CUE,
    DECISION,
    FOR_DEVICES,
    SOURCES,
    TRIGGER,
    BareEvents,
    Event,
    is_too_late,
)
from bci_stream.live.sinks.sink import Sink
from bci_stream.lsl.library import local_clock
from bci_stream.recordings.events.cues import ABORTED, END, GO
from bci_stream.trials.messages import Message

log = logging.getLogger(__name__)

HOLD_S = 0.1  # a game that looks at the keyboard once a frame sees it, and the key does not yet repeat
_OTHER_NAMES = {"comma": ",", "plus": "+", "escape": "esc", "return": "enter"}

_tapping = threading.Lock()  # shared by all headsets, or one headset's Ctrl would join another's key
_exiting = threading.Event()


@atexit.register
def _finish_last_tap() -> None:
    """A second Ctrl-C skips the orderly stop. Even then, no key may stay down."""
    _exiting.set()
    _tapping.acquire(timeout=1)


class Keyboard:
    def __init__(self) -> None:
        self._pynput, self._controller = _open()

    def find(self, names: str) -> tuple[Any, ...]:
        """The keys of a name such as `a`, `space` or `ctrl+right`."""
        return tuple(self._key(name.strip().lower()) for name in names.split("+"))

    def tap(self, keys: tuple[Any, ...]) -> None:
        with _tapping, ExitStack() as held:
            if not _exiting.is_set():
                for key in keys:
                    held.callback(self._controller.release, key)
                    self._controller.press(key)
                time.sleep(HOLD_S)

    def _key(self, name: str) -> Any:
        name, named_keys = _OTHER_NAMES.get(name, name), self._pynput.Key.__members__
        if name in named_keys:
            return named_keys[name]
        if len(name) == 1 and sys.platform in ("win32", "darwin"):
            # Under Shift, pynput makes a character upper case, and then finds no key that has it.
            code = self._key_code(name)
            return (
                self._pynput.KeyCode.from_char(name) if code is None else self._pynput.KeyCode.from_vk(code)
            )
        # Given a character, pynput sends X11 an event that is marked as made up, which games ignore.
        # Given a key symbol, it presses the key itself. Latin characters are their own key symbols.
        place = self._controller.keyboard_mapping.get(ord(name)) if len(name) == 1 else None
        if place:
            _, needs_shift = place
            if name.isdigit() or not needs_shift:  # French keyboards have the digits on shift
                return self._pynput.KeyCode.from_vk(ord(name))
        raise InputError(
            f"--keys names the key '{printable(name)}', which this keyboard lacks. Give a letter, a digit, "
            f"or one of {listing(sorted([*named_keys, 'comma', 'plus']), 100)}. Join keys with +."
        )

    def _key_code(self, character: str) -> int | None:
        """On Windows or macOS, the key that gives this character with no modifier, in the current layout."""
        code: int | None = None
        if sys.platform == "win32":
            modifiers, key = divmod(ctypes.windll.user32.VkKeyScanW(ord(character)) & 0xFFFF, 256)
            code = None if modifiers else key
        elif sys.platform == "darwin":
            code = self._controller._mapping.get(character)  # pynput offers the layout under no public name
        return code


def _open() -> tuple[Any, Any]:
    if find_spec("pynput") is None:
        raise InputError(
            '--keys needs the `keys` extra. In the project\'s folder, run: pip install ".[keys]"'
        )
    try:
        from pynput import keyboard

        controller = keyboard.Controller()
    except Exception as error:  # each system's layer has errors of its own
        raise InputError(
            "--keys finds no desktop to press keys on. Run it from the desktop that shows the game, "
            "not over SSH or in a container. On Linux, check DISPLAY."
        ) from error
    if os.environ.get("XDG_SESSION_TYPE") == "wayland":
        log.warning("Under Wayland, --keys reaches only X11 programs. For the others, log in with X11.")
    return keyboard, controller


_EVENTS = {SOURCES[kind].event.name: SOURCES[kind].event for kind in FOR_DEVICES}
# A decision or a selection has left poor signal out already, and a cue does not come from the signal.
_NEED_GOOD_SIGNAL = (COMMAND, TRIGGER)


def parse_keys(text: str) -> dict[str, str]:
    """The key for each `EVENT:LABEL`, or a command's bare class, from text such as "left=a,cue:go=g"."""
    pairs = [pair.partition("=") for pair in text.strip(", ").split(",")]
    keys = {_split(target): key.strip() for target, _, key in pairs}
    if len(keys) < len(pairs) or not all(label and key for (_, label), key in keys.items()):
        raise InputError(
            f"--keys is '{printable(text)}'. Give each class or event one key, "
            "as in left=a,right=d or trigger:active=space."
        )
    return {
        label if event is COMMAND else f"{event.name}:{label}": key for (event, label), key in keys.items()
    }


def _split(target: str) -> tuple[Event, str]:
    name, colon, label = map(_plain, target.partition(":"))
    return (_EVENTS[name], label) if colon and name in _EVENTS else (COMMAND, _plain(target))


def _plain(label: str) -> str:
    return unicodedata.normalize("NFC", label.strip().casefold())


class KeysSink(Sink):
    follows = ("status", "prediction", "calibration", "keys", *FOR_DEVICES)

    def __init__(
        self, names: Mapping[str, str], classes: Sequence[str], clock: Callable[[], float] = local_clock
    ) -> None:
        for target in names:
            _check_label(*_split(target), classes)
        self._clock, self._keyboard, self._events = clock, Keyboard(), BareEvents()
        self._keys = {_split(target): self._keyboard.find(name) for target, name in names.items()}
        if (CUE, END) in self._keys:  # what a cue switched on must go off, however the cue ends
            self._keys.setdefault((CUE, ABORTED), self._keys[CUE, END])
        self._is_signal_good = self._is_calibrating = self._is_paused = False
        self._burst_s = 0.0

    def message(self, message: Message) -> None:
        match message["type"]:
            case "status":
                self._burst_s = message.get("burst_s", 0.0)
            case "prediction":
                self._is_signal_good = message["quality"] == "good"
            case "calibration":  # the person is following cues, and the keys would land on the page
                self._is_calibrating = message["state"] == "running"
            case "keys":
                self._is_paused = message["paused"]
            case _:
                for event, label in self._events.read(message):
                    keys = self._keys.get((event, _plain(label)))
                    if keys and self._may_press(event, message["t"]):
                        self._keyboard.tap(keys)

    def _may_press(self, event: Event, event_s: float) -> bool:
        in_time = not is_too_late(event_s, self._clock(), self._burst_s)
        is_sound = self._is_signal_good or event not in _NEED_GOOD_SIGNAL
        return in_time and is_sound and not (self._is_paused or self._is_calibrating)


def _check_label(event: Event, label: str, classes: Sequence[str]) -> None:
    every = [_plain(each) for each in classes]
    actions = [each for each in every if each != IDLE_CLASS]
    known = {COMMAND: actions, TRIGGER: actions, DECISION: every, CUE: [*every, GO, END, ABORTED]}.get(event)
    if known is None or label in known:  # a selection's options are not known until it is asked
        return
    if event is COMMAND and ":" in label:
        raise InputError(
            f"--keys has a key for {printable(label)}, which names no event. "
            f"Before the colon, give one of {listing(_EVENTS)}."
        )
    raise InputError(
        f"--keys has a key for the {event.name} {printable(label)}, but the model's {event.name}s are "
        f"{listing(known)}. Give keys for those, or choose another --task."
    )
