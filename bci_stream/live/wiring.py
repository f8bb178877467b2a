"""Every output that a headset gets, in one place."""

from dataclasses import dataclass
from pathlib import Path

from bci_stream.live.guided import GuidedCalibration
from bci_stream.live.headset import Headset
from bci_stream.live.outputs.console import Console
from bci_stream.live.outputs.keys import KeysOut
from bci_stream.live.outputs.lsl_out import LslOut
from bci_stream.live.outputs.osc import OscOut, Receiver
from bci_stream.live.outputs.output import Output
from bci_stream.live.outputs.recording import Recorder
from bci_stream.live.outputs.traces import TraceFeed


@dataclass(frozen=True)
class Wiring:
    """What the command line asks of one headset's outputs."""

    calibrations: Path
    calibration_prefix: str = ""  # starts the names of its calibrations' files
    record: Path | None = None
    lsl_name: str | None = None  # starts the names of its LSL outlets; None publishes none
    osc: Receiver | None = None
    keys: dict[str, str] | None = None  # class -> key

    def outputs(self, headset: Headset) -> list[Output]:
        outputs: list[Output] = [
            Console(None if headset.settings.alone else headset.id),
            TraceFeed(headset.hub, headset.settings.profile.channels),
            GuidedCalibration(headset, self.calibrations, self.calibration_prefix),
        ]
        if self.lsl_name is not None:
            outputs.append(LslOut(self.lsl_name))
        if self.osc is not None:
            outputs.append(OscOut(self.osc, headset.id))
        if self.keys is not None:
            outputs.append(KeysOut(headset, self.keys))
        if self.record is not None:  # last, so that no other refusal leaves its file behind
            outputs.append(Recorder(self.record, headset.announce))
        return outputs
