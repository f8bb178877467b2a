"""Devices on pseudo-terminals: one that only listens, and a Cyton."""

import os
import select
import threading
import time

import numpy as np

from tests.live.rig import until

MICROVOLTS_A_COUNT = 4.5e6 / 24 / (2**23 - 1)
RATE_HZ = 250


class Device:
    """`path` is a link, since a pseudo-terminal that is opened again may get another number."""

    def __init__(self, path):
        self.path, self.received = path, b""
        self.plug()

    def plug(self):
        import tty

        self.end, self._other_end = os.openpty()
        tty.setraw(self._other_end)
        os.set_blocking(self.end, False)
        self.path.symlink_to(os.ttyname(self._other_end))

    def unplug(self):
        self.path.unlink()
        os.close(self.end)
        os.close(self._other_end)

    def read(self, wait_s=0.0):
        return os.read(self.end, 65536) if select.select([self.end], [], [], wait_s)[0] else b""

    def lines(self):
        while more := self.read(0.05):
            self.received += more
        return self.received.decode("ascii").splitlines()

    def wait_for(self, start):
        return until(lambda: next((line for line in self.lines() if line.startswith(start)), None))

    def __enter__(self):
        return self

    def __exit__(self, *_):
        if self.path.is_symlink():
            self.unplug()


class Cyton(Device):
    """Plays (samples, 8) in real time, in a loop. Raise `to_lose` to drop that many packets."""

    def __init__(self, path, samples_uv):
        self.counts = np.rint(samples_uv / MICROVOLTS_A_COUNT).astype(int)
        self.position = self.to_lose = 0
        self.is_on, self.is_streaming = True, False
        super().__init__(path)

    def plug(self):
        super().plug()
        self._unplugged = threading.Event()
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def unplug(self):
        self._unplugged.set()
        self._thread.join()
        self.is_streaming = False
        super().unplug()

    def _run(self):
        due_s = 0.0
        while not self._unplugged.is_set():
            for letter in self.read(0.008).decode("latin-1"):
                if not self.is_on:  # the dongle answers for a board that is off
                    os.write(self.end, b"Failure: Communications timeout - Device failed to poll Host$$$")
                elif letter == "v":
                    os.write(self.end, b"OpenBCI V3 8-16 channel\n$$$")
                elif letter in "bs":
                    self.is_streaming, due_s = letter == "b", time.monotonic()
            while self.is_streaming and due_s < time.monotonic():
                if self.to_lose:
                    self.to_lose -= 1
                elif select.select([], [self.end], [], 0)[1]:
                    os.write(self.end, self._frame())
                self.position += 1
                due_s += 1 / RATE_HZ

    def _frame(self):
        row = self.counts[self.position % len(self.counts)]
        values = b"".join(int(count).to_bytes(3, "big", signed=True) for count in row)
        return bytes([0xA0, self.position % 256]) + values + bytes(6) + b"\xc0"
