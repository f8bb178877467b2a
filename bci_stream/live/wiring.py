"""Every output that a headset gets, in one place."""

from dataclasses import dataclass
from pathlib import Path

from bci_stream.live.desk import Desk
from bci_stream.live.game import TargetGame
from bci_stream.live.guided import GuidedCalibration
from bci_stream.live.headset import Headset
from bci_stream.live.outputs.console import Console
from bci_stream.live.outputs.keeper import SittingKeeper
from bci_stream.live.outputs.keys import KeysOut
from bci_stream.live.outputs.lsl_out import LslOut
from bci_stream.live.outputs.osc import OscOut, Receiver
from bci_stream.live.outputs.output import Output
from bci_stream.live.outputs.recording_switch import RecordingSwitch
from bci_stream.live.outputs.scoreboard import Scoreboard
from bci_stream.live.outputs.traces import TraceFeed
from bci_stream.people.folder import People


@dataclass(frozen=True)
class Wiring:
    """What the command line asks of one headset's outputs."""

    calibrations: Path  # for all that the page saves, where there is no person to keep it for
    people: People
    learn: bool = False
    may_choose_stream: bool = True
    calibration_prefix: str = ""  # starts the names of its calibrations' files
    record: Path | None = None
    lsl_name: str | None = None  # starts the names of its LSL outlets; None publishes none
    osc: Receiver | None = None
    keys: dict[str, str] | None = None  # class -> key

    def outputs(self, headset: Headset) -> list[Output]:
        keeper = SittingKeeper(headset, self.learn)
        outputs: list[Output] = [
            Console(None if headset.settings.alone else headset.id),
            TraceFeed(headset.hub),
            GuidedCalibration(headset, keeper, self.calibrations, self.calibration_prefix),
            TargetGame(headset),
            Scoreboard(headset),
            keeper,
            Desk(headset, keeper, self.people, self.calibrations, may_choose_stream=self.may_choose_stream),
        ]
        if self.lsl_name is not None:
            outputs.append(LslOut(self.lsl_name))
        if self.osc is not None:
            outputs.append(OscOut(self.osc, headset.id))
        if self.keys is not None:
            outputs.append(KeysOut(headset, self.keys))
        # Last, so that no other refusal leaves its file behind.
        return [*outputs, RecordingSwitch(headset, self.record, self.calibrations, self.calibration_prefix)]
