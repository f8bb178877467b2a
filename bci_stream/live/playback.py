"""The messages that the service would send, were a recording its stream."""

import math
from collections import deque
from collections.abc import Iterator, Sequence

from bci_stream.decoding.decoder import Decoder
from bci_stream.decoding.windows import decode_pieces
from bci_stream.live.status import describe_signal
from bci_stream.recordings.events.cues import GO, Cue
from bci_stream.recordings.events.labels import class_in_task
from bci_stream.recordings.events.trials import meaning
from bci_stream.recordings.recording import Recording
from bci_stream.trials.engine import CuedDecisions, TimedDecision
from bci_stream.trials.messages import (
    Message,
    command_message,
    decision_message,
    hello_message,
    marker_message,
    prediction_message,
)


def recording_messages(
    decoder: Decoder,
    recording: Recording,
    device: str,
    labels: dict[str, str],
    cues: Sequence[Cue] = (),
    decide_after_s: float | None = None,
) -> Iterator[Message]:
    """In time order. `labels` maps event codes to classes. The task's cues and `go` get decisions."""
    events = sorted(recording.events, key=lambda event: event.onset_s)
    markers = deque(marker_message(meaning(event.label, labels), event.onset_s) for event in events)
    info = decoder.model.info
    asked = [cue for cue in cues if cue.label == GO or class_in_task(cue.label, info.classes)]
    spans = [(cue.onset_s, cue.duration_s) for cue in asked]
    decisions = CuedDecisions(info, spans, decide_after_s, [cue.onset_s for cue in cues])

    def due_by(t: float, decided: list[TimedDecision]) -> list[Message]:
        due = [decision_message(*each) for each in decided]
        while markers and markers[0]["t"] <= t:
            due.append(markers.popleft())
        return sorted(due, key=lambda message: message["t"])

    yield hello_message(decoder.model, device, decoder.hop_s)
    for piece in recording.pieces():
        yield _status("warming", decoder)
        reported = None
        for t, prediction in decode_pieces(decoder, [piece]):
            yield from due_by(t, decisions.hear(t, prediction))
            if (decoder.channel_quality, decoder.bridged) != reported:
                reported = decoder.channel_quality, decoder.bridged
                yield _status("live", decoder)
            yield prediction_message(prediction, t)
            if prediction.command:
                yield command_message(prediction.command, t)
    yield from due_by(math.inf, decisions.finish(recording.duration_s))


def _status(state: str, decoder: Decoder) -> Message:
    summary = f"{len(decoder.channel_quality)} channels at {decoder.rate_hz:g} Hz"
    faults = describe_signal(decoder.channel_quality, decoder.bridged)
    return {
        "type": "status",
        "state": state,
        "detail": f"{summary}. {faults}" if faults else summary,
        "channels": decoder.channel_quality,
        "bridged": list(decoder.bridged),
    }
