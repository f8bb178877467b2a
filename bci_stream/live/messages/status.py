"""The `status` message: a headset's state and the signal's faults, in plain words."""

from collections.abc import Sequence

from bci_stream.decoding.decoder import Decoder
from bci_stream.files import listing
from bci_stream.live.pipeline.reader import StreamReader
from bci_stream.trials.messages import Message

CAP_OFF = (
    "No electrode shows EEG, only hum or noise, so nothing is decoded or learned. "
    "Put the cap on, and check its reference and ground leads."
)
HELD = "The signal is unlike this person's rest, so commands wait. Relax, and keep the eyes open."
_REMEDIES = {
    "flat": "Check the contact and the lead.",
    "saturated": "Reseat the electrode, and let it settle.",
    "missing": "Check the wireless link.",
    "loose": "Press the electrode down, add gel, and secure its lead.",
    "shorted": "Wipe away the gel or saline between them.",
}


def unconnected_status(state: str, detail: str) -> Message:
    return {"type": "status", "state": state, "detail": detail, "channels": {}, "bridged": [], "warnings": []}


def connected_status(state: str, reader: StreamReader, decoder: Decoder, warming_cause: str) -> Message:
    stream, warnings = reader.connection.stream, reader.warnings
    if state == "stalled":
        detail = f"{stream.title} is connected but sends no samples. Check the headset's link."
        return {**unconnected_status(state, detail), "stream": stream.name, "warnings": warnings}
    cause = describe_signal(decoder) if state == "live" else warming_cause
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
        "commands_held": decoder.holds_commands,
    }


def describe_signal(decoder: Decoder) -> str:
    """Empty while all is well. Mains and muscle come and go, so they are left to `status.channels`."""
    quality, sentences = decoder.channel_quality, []
    if "off" in quality.values():
        return CAP_OFF
    for fault, remedy in _REMEDIES.items():
        names = [name for name, found in quality.items() if found == fault]
        if names and len(names) == len(quality):
            advice = (
                ", and that the stream's unit is right (--units)" if fault in ("flat", "saturated") else ""
            )
            return f"All channels are {fault}. Check that the headset is on{advice}."
        if names:
            sentences.append(f"{fault.capitalize()}: {listing(names)}. {remedy}")
    if decoder.bridged:
        sentences.append(
            f"Interpolated from their neighbours until they work again: {listing(decoder.bridged)}."
        )
    return " ".join([*sentences, HELD] if decoder.holds_commands else sentences)


def signal_facts(decoder: Decoder) -> tuple[object, ...]:
    """Changes whenever the status of a decoder does."""
    return decoder.channel_quality, decoder.bridged, decoder.holds_commands
