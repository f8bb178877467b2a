"""The signal's faults in plain words."""

from collections.abc import Mapping, Sequence

from bci_stream.files import listing

_DEAD = ("flat", "saturated", "missing")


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
        sentences.append(f"Bridged from their neighbours: {listing(bridged)}.")
    return " ".join(sentences)
