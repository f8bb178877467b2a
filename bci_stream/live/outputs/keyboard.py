"""Pressing the system's keys, through pynput."""

import atexit
import logging
import os
import sys
import threading
import time
from contextlib import ExitStack
from importlib.util import find_spec
from typing import Any

from bci_stream.errors import InputError
from bci_stream.files import listing, printable

log = logging.getLogger(__name__)

HOLD_S = 0.1  # a game that looks at the keyboard once a frame sees it, and the key does not yet repeat
_OTHER_NAMES = {"comma": ",", "plus": "+", "escape": "esc", "return": "enter"}

_tapping = threading.Lock()  # one for all headsets, or one's Ctrl would join another's key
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
            return self._pynput.KeyCode.from_char(name)
        # Given a character, pynput sends X11 an event that is marked as made up, which games ignore.
        # Given a key symbol, it presses the key itself. Latin characters are their own key symbols.
        if len(name) == 1 and (place := self._controller.keyboard_mapping.get(ord(name))):
            _, needs_shift = place
            if name.isdigit() or not needs_shift:  # French keyboards have the digits on shift
                return self._pynput.KeyCode.from_vk(ord(name))
        raise InputError(
            f"--keys names the key '{printable(name)}', which this keyboard lacks. Give a letter, a digit, "
            f"or one of {listing(sorted([*named_keys, 'comma', 'plus']), 100)}. Join keys with +."
        )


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
