"""The demo's service: a headset for each simulated person."""

import uuid
from pathlib import Path

from bci_stream.decoding.model import Model
from bci_stream.demo.report import DemoReport
from bci_stream.demo.simulation import SimulatedWearer
from bci_stream.devices.profile import Profile
from bci_stream.live.headset import Headset
from bci_stream.live.service import Service
from bci_stream.live.settings import Settings
from bci_stream.live.wiring import Wiring
from bci_stream.recordings.simulator import SimulatedPerson


def simulated_group(
    profile: Profile, model: Model, count: int, calibrations: Path
) -> tuple[Service, list[DemoReport]]:
    unique = uuid.uuid4().hex[:6]  # so that two demos never take each other's streams
    reports = []

    def headset_of(place: int) -> Headset:
        number = f"-{place + 1}" if count > 1 else ""
        name = f"Simulated{number}-{unique}"
        person = SimulatedPerson(profile.channels, profile.rates_hz[0], seed=place)
        reports.append(report := DemoReport(person, f"simulated{number}"))
        wiring = Wiring(calibrations, f"simulated{number}")
        return Headset(
            # A marker stream that does not exist is named, so that a real experiment's is not shown.
            Settings(profile, model, name, markers=f"{name}-Markers", alone=count == 1),
            lambda headset: [*wiring.outputs(headset), SimulatedWearer(headset, person, place), report],
        )

    return Service(map(headset_of, range(count))), reports
