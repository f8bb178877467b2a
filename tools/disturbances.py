"""What people do under a cap, added to real rest."""

from collections.abc import Callable, Sequence

import numpy as np

from bci_stream.devices.positions import position

SECONDS = 60  # the longest


class Scene:
    """A stretch of real rest, (samples, channels), which a disturbance changes in place."""

    def __init__(self, span: np.ndarray, rate_hz: float, channels: Sequence[str], seed: int) -> None:
        self.span, self.channels = span, list(channels)
        self.times_s = np.arange(len(span)) / rate_hz
        self.random = np.random.default_rng(seed)

    def nearest(self, site: str, count: int = 1) -> np.ndarray:
        return np.argsort(self.distances(site), kind="stable")[:count]

    def distances(self, site: str) -> np.ndarray:
        return np.linalg.norm(np.array([position(name) for name in self.channels]) - position(site), axis=1)

    def noise(self, rms_uv: float, channels: int = 1) -> np.ndarray:
        return self.random.normal(0, rms_uv, (len(self.span), channels))


def hiss(scene: Scene) -> None:
    scene.span[:, scene.nearest("C3")] = scene.noise(1)


def loose_lead(scene: Scene) -> None:
    levels_uv = scene.random.uniform(-1000, 1000, 2 * SECONDS)
    scene.span[:, scene.nearest("C3")] += levels_uv[(2 * scene.times_s).astype(int), None]


def short(scene: Scene) -> None:
    pair = scene.nearest("C3", 2)
    scene.span[:, pair] = scene.span[:, pair].mean(axis=1, keepdims=True) + scene.noise(0.2, 2)


def pops(scene: Scene) -> None:
    scene.span[:, scene.nearest("C3")] += 400 * np.exp(-(scene.times_s[:, None] % 6) / 0.3)


def cap_off(scene: Scene) -> None:
    count = len(scene.channels)
    hum = np.outer(np.sin(2 * np.pi * 50 * scene.times_s), scene.random.uniform(150, 450, count))
    scene.span[:] = hum + scene.noise(20, count)


def _muscle(scene: Scene, rms_uv: np.ndarray) -> np.ndarray:
    """Broad, and weak at low frequencies."""
    return rms_uv * np.diff(scene.noise(0.7, len(scene.channels)), axis=0, prepend=0)


def jaw(scene: Scene) -> None:
    nearness = np.exp(-2 * np.minimum(scene.distances("T7"), scene.distances("T8")))
    scene.span += _muscle(scene, 10 + 50 * nearness)


def blinks(scene: Scene) -> None:
    """One a second, with the tension of the muscles around the eyes."""
    blink = np.exp(-0.5 * ((scene.times_s[:, None] % 1 - 0.5) / 0.06) ** 2)
    nearness = np.exp(-1.5 * scene.distances("Fpz"))
    scene.span += blink * (800 * nearness + _muscle(scene, 60 * nearness))


SIMULATED: dict[str, Callable[[Scene], None]] = {
    "C3 is 1 µV of hiss": hiss,
    "C3 jumps by up to 2 mV": loose_lead,
    "C3 is shorted to a neighbour": short,
    "Ten pops of 400 µV at C3": pops,
    "The cap lies on the table": cap_off,
    "A tense jaw": jaw,
    "Hard blinks": blinks,
}
