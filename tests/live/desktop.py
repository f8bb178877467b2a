"""A real X server with one real window, which notes every key that reaches it."""

import os
import shutil
import subprocess
from contextlib import contextmanager

import pytest

from tests.browser.conftest import unavailable
from tests.live.rig import until


@contextmanager
def x_server():
    """Gives its DISPLAY."""
    if not shutil.which("Xvfb"):
        unavailable("needs Xvfb")
    read_end, write_end = os.pipe()
    command = ["Xvfb", "-displayfd", str(write_end), "-nolisten", "tcp", "-noreset"]
    with subprocess.Popen(command, pass_fds=[write_end], stderr=subprocess.DEVNULL) as server:
        os.close(write_end)
        try:
            with os.fdopen(read_end) as numbers:
                yield f":{int(numbers.readline())}"
        finally:
            server.terminate()


class Window:
    def __init__(self, display):
        self._x = pytest.importorskip("Xlib.X")
        from Xlib import XK
        from Xlib.display import Display

        self._names = {value: name[3:] for name, value in vars(XK).items() if name.startswith("XK_")}
        self._display, self._events = Display(display), []
        window = self._display.screen().root.create_window(
            0, 0, 99, 99, 0, self._x.CopyFromParent, event_mask=self._x.KeyPressMask | self._x.KeyReleaseMask
        )
        window.map()
        until(lambda: window.get_attributes().map_state == self._x.IsViewable)
        window.set_input_focus(self._x.RevertToParent, self._x.CurrentTime)
        self._display.sync()

    def keys(self):
        """Such as ["+a", "-a"], for a press and a release. Like a game, it ignores made-up events."""
        self._display.sync()
        while self._display.pending_events():
            event = self._display.next_event()
            if event.type in (self._x.KeyPress, self._x.KeyRelease) and not event.send_event:
                name = self._names[self._display.keycode_to_keysym(event.detail, 0)]
                self._events.append(("+" if event.type == self._x.KeyPress else "-") + name)
        return list(self._events)

    def any_key_is_down(self):
        return any(self._display.query_keymap())

    def close(self):
        self._display.close()
