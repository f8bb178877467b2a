"""What a recording holds, in figures."""

from collections import Counter
from typing import Any

import numpy as np

from bci_stream.recordings.recording import Recording
from bci_stream.recordings.trials import duration_s


def summarise(recording: Recording) -> dict[str, Any]:
    """Ready for JSON. A channel without a single sample has a `std_uv` of None."""
    spreads_uv, missing = [], []
    for channel in recording.samples_uv.T:
        present = channel[np.isfinite(channel)]
        spreads_uv.append(float(f"{present.std(dtype=np.float64):.7g}") if len(present) else None)
        missing.append(len(channel) - len(present))
    return {
        "kind": "recording",
        "rate": recording.rate_hz,
        "channels": list(recording.channels),
        "samples": len(recording.samples_uv),
        "duration_s": round(duration_s(recording), 6),
        "gaps": len(recording.gaps),
        "events": dict(sorted(Counter(event.label for event in recording.events).items())),
        "std_uv": spreads_uv,
        "missing": missing,
    }
