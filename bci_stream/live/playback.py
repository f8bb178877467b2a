"""The messages that the service would send, were a recording its stream."""

from collections import deque
from collections.abc import Iterator

from bci_stream.decoding.decoder import Decoder
from bci_stream.decoding.messages import (
    Message,
    command_message,
    hello_message,
    marker_message,
    prediction_message,
)
from bci_stream.decoding.offline import decode_pieces
from bci_stream.live.status import describe_signal
from bci_stream.recordings.recording import Recording
from bci_stream.recordings.trials import meaning


def recording_messages(
    decoder: Decoder, recording: Recording, device: str, labels: dict[str, str]
) -> Iterator[Message]:
    """In time order. `labels` maps event codes to classes."""
    events = sorted(recording.events, key=lambda event: event.onset_s)
    markers = deque(marker_message(meaning(event.label, labels), event.onset_s) for event in events)
    yield hello_message(decoder.model, device, decoder.hop_s)
    for piece in recording.pieces():
        yield _status("warming", decoder)
        reported = None
        for t, prediction in decode_pieces(decoder, [piece]):
            while markers and markers[0]["t"] <= t:
                yield markers.popleft()
            if (decoder.channel_quality, decoder.bridged) != reported:
                reported = decoder.channel_quality, decoder.bridged
                yield _status("live", decoder)
            yield prediction_message(prediction, t)
            if prediction.command:
                yield command_message(prediction.command, t)
    yield from markers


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
