"""What /headsets says of each headset."""

from pydantic import BaseModel, Field

from bci_stream.files import printable
from bci_stream.live.headset import Headset
from bci_stream.live.page_schemas import Calibration, RecordingState
from bci_stream.live.schemas import Command, Prediction, State


class HeadsetSummary(BaseModel):
    id: str = Field(description="What `--stream` was given, or `default`. Pass it as `?headset=`.")
    state: State
    detail: str
    person: str | None
    device: str
    model: str
    task: str
    classes: list[str]
    channels: dict[str, str] = Field(description="As in `status`.")
    clients: int
    prediction: Prediction | None = Field(description="The latest, while live.")
    command: Command | None = Field(description="The latest.")
    calibration: Calibration | None
    recording: RecordingState | None
    simulated: bool


def summarise(headset: Headset) -> dict[str, object]:
    latest, status, state = headset.hub.latest, headset.status, headset.state
    hangs = f"The decoder of '{printable(headset.id)}' does not answer. Restart the service if that lasts."
    return {
        "id": headset.id,
        "state": state,
        "detail": status["detail"] if state == status["state"] else hangs,
        "person": latest.get("sitting", {}).get("person"),
        **{field: latest["hello"][field] for field in ("device", "model", "task", "classes")},
        "channels": status["channels"],
        "clients": len(headset.hub.clients),
        "prediction": latest.get("prediction") if state == "live" else None,
        **{kind: latest.get(kind) for kind in ("command", "calibration", "recording")},
        "simulated": "simulation" in latest,
    }
