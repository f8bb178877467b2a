"""What pynput is given on Windows and macOS. Its handling of Shift is real, and the systems are not."""

import ctypes
import sys
from enum import Enum
from types import SimpleNamespace

import pytest

from bci_stream.live.sinks import keys


@pytest.mark.parametrize(("system", "code"), [("win32", 0x44), ("darwin", 2)])
def test_a_letter_under_shift_keeps_its_key_code(monkeypatch, system, code):
    monkeypatch.setenv("PYNPUT_BACKEND", "dummy")
    loaded = set(sys.modules)
    base = pytest.importorskip("pynput.keyboard._base")
    sent = []

    class Controller(base.Controller):
        _Key = Enum("Key", {"shift": base.KeyCode.from_vk(16), "caps_lock": base.KeyCode.from_vk(20)})
        shift_pressed = True

        def _handle(self, key, is_press):
            sent.append(key.vk)

    controller = Controller()
    controller._mapping = {"d": 2}
    user32 = SimpleNamespace(VkKeyScanW={ord("d"): 0x44}.get)
    monkeypatch.setattr(ctypes, "windll", SimpleNamespace(user32=user32), raising=False)
    monkeypatch.setattr(keys, "sys", SimpleNamespace(platform=system))
    pynput = SimpleNamespace(Key=Controller._Key, KeyCode=base.KeyCode)
    monkeypatch.setattr(keys, "_open", lambda: (pynput, controller))
    keyboard = keys.Keyboard()
    keyboard.tap(keyboard.find("shift+d"))
    for name in set(sys.modules) - loaded:  # or later tests would get the dummy backend
        if name.startswith("pynput"):
            del sys.modules[name]
    assert sent == [16, code, code, 16]
