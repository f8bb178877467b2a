"""The `status` message: a headset's state and the signal's faults, in plain words."""

from collections.abc import Mapping, Sequence

from bci_stream.decoding.decoder import Decoder
from bci_stream.files import listing
from bci_stream.live.pipeline.reader import StreamReader
from bci_stream.trials.messages import Message

_DEAD = ("flat", "saturated", "missing")


def unconnected_status(state: str, detail: str) -> Message:
    return {"type": "status", "state": state, "detail": detail, "channels": {}, "bridged": [], "warnings": []}


def connected_status(state: str, reader: StreamReader, decoder: Decoder, warming_cause: str) -> Message:
    stream, warnings = reader.connection.stream, reader.warnings
    if state == "stalled":
        detail = f"{stream.title} is connected but sends no samples. Check the headset's link."
        return {**unconnected_status(state, detail), "stream": stream.name, "warnings": warnings}
    cause = describe_signal(decoder.channel_quality, decoder.bridged) if state == "live" else warming_cause
    summary = f"{len(reader.connection.eeg)} channels at {stream.rate_hz:g} Hz"
    return {
        **decoding_status(state, decoder, summary, [cause, *warnings]),
        "stream": stream.name,
        "warnings": warnings,
        "burst_s": reader.bursts.burst_s,
    }


def decoding_status(state: str, decoder: Decoder, summary: str, notes: Sequence[str]) -> Message:
    """The fields that the status of a stream shares with that of a recording."""
    sentences = " ".join(filter(None, notes))
    return {
        "type": "status",
        "state": state,
        "detail": f"{summary}. {sentences}" if sentences else summary,
        "channels": dict(decoder.channel_quality),
        "bridged": list(decoder.bridged),
    }


def describe_signal(quality: Mapping[str, str], bridged: Sequence[str]) -> str:
    """Empty while all is well. Mains and muscle come and go, so they are left to `status.channels`."""
    sentences = []
    for fault in _DEAD:
        names = [name for name, found in quality.items() if found == fault]
        if names and len(names) == len(quality):
            advice = "" if fault == "missing" else ", and that the stream's unit is right (--units)"
            return f"All channels are {fault}. Check that the headset is on{advice}."
        if names:
            sentences.append(f"{fault.capitalize()}: {listing(names)}.")
    if bridged:
        sentences.append(f"Interpolated from their neighbours until they work again: {listing(bridged)}.")
    return " ".join(sentences)
