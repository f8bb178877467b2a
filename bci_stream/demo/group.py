"""The demo's service: a headset for each simulated person."""

import uuid
from dataclasses import replace

from bci_stream.demo.report import DemoReport
from bci_stream.demo.simulation import SimulatedWearer
from bci_stream.live.headset import Headset
from bci_stream.live.service import Service
from bci_stream.live.settings import Settings
from bci_stream.live.wiring import Wiring
from bci_stream.recordings.simulator import SimulatedPerson


def simulated_group(settings: Settings, wiring: Wiring, count: int) -> tuple[Service, list[DemoReport]]:
    """Where the model is to learn, the people are ones whom it gets partly wrong."""
    profile = settings.profile
    assert profile is not None
    unique = uuid.uuid4().hex[:6]  # so that two demos never take each other's streams
    reports = []

    def headset_of(place: int) -> Headset:
        number = f"-{place + 1}" if count > 1 else ""
        name = f"Simulated{number}-{unique}"
        person = SimulatedPerson(profile.channels, profile.rates_hz[0], seed=place)
        person.is_unusual = wiring.learn
        reports.append(report := DemoReport(person, f"simulated{number}"))
        own = replace(wiring, calibration_prefix=f"simulated{number}", may_choose_stream=False)
        return Headset(
            # A marker stream that does not exist is named, so that a real experiment's is not shown.
            replace(settings, stream=name, markers=f"{name}-Markers", alone=count == 1),
            lambda headset: [*own.outputs(headset), SimulatedWearer(headset, person, place), report],
        )

    return Service(map(headset_of, range(count))), reports
