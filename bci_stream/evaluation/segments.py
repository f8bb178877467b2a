"""Raw samples by time, for the checks that look at the signal and not at a model."""

from bci_stream.arrays import Floats
from bci_stream.recordings.recording import Recording


def raw_segment(recording: Recording, start_s: float, duration_s: float) -> Floats | None:
    """(samples, channels), or None if it crosses a gap or an end."""
    count = round(duration_s * recording.rate_hz)
    for first_s, piece in recording.pieces():
        start = round((start_s - first_s) * recording.rate_hz)
        if count > 0 and 0 <= start <= len(piece) - count:
            return piece[start : start + count]
    return None
