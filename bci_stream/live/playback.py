"""The messages that the service would send, were a recording its stream."""

import math
from collections import deque
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from bci_stream.decoding.decoder import Decoder
from bci_stream.live.messages.status import decoding_status, describe_signal, signal_facts
from bci_stream.recordings.events.cues import Cue
from bci_stream.recordings.events.labels import meaning
from bci_stream.recordings.recording import Recording
from bci_stream.trials.engine import check_decide_after
from bci_stream.trials.messages import (
    Message,
    command_message,
    hello_message,
    marker_message,
    prediction_message,
)
from bci_stream.trials.playback import play_recording
from bci_stream.trials.triggers import FALSE_TRIGGERS, check_false_triggers

if TYPE_CHECKING:
    from bci_stream.people.recorded import RecordedSession


def recording_messages(
    decoder: Decoder,
    recording: Recording,
    device: str,
    labels: dict[str, str],
    cues: Sequence[Cue] = (),
    decide_after_s: float | None = None,
    session: "RecordedSession | None" = None,
    false_triggers: float = FALSE_TRIGGERS,
) -> Iterator[Message]:
    """In time order. `labels` maps event codes to classes. A `session` scores, learns and saves too."""
    events = sorted(recording.events, key=lambda event: event.onset_s)
    markers = deque(marker_message(meaning(event.label, labels), event.onset_s) for event in events)
    check_decide_after(decide_after_s)
    check_false_triggers(false_triggers)
    steps = play_recording(
        decoder,
        recording,
        cues,
        session.on_trial if session else lambda trial: None,
        decide_after_s=decide_after_s,
        with_windows=session is not None and session.learning,
        false_triggers=false_triggers,
        past=session.past if session else (),
    )
    yield hello_message(decoder.model, device, decoder.hop_s)
    reported = None
    for t, prediction, due in steps:
        if prediction is None and t < math.inf:
            reported = None
            yield _status("warming", decoder)
            continue
        while markers and markers[0]["t"] <= t:
            due.append(markers.popleft())
        yield from sorted(due, key=lambda message: message["t"])
        if prediction is None:
            break
        if signal_facts(decoder) != reported:
            reported = signal_facts(decoder)
            yield _status("live", decoder)
        yield prediction_message(prediction, t)
        if prediction.command:
            yield command_message(prediction.command, t)
        if session:
            session.on_prediction(t, prediction)
    if session:
        session.finish()


def _status(state: str, decoder: Decoder) -> Message:
    summary = f"{len(decoder.channel_quality)} channels at {decoder.rate_hz:g} Hz"
    faults = describe_signal(decoder)
    return decoding_status(state, decoder, summary, [faults])
