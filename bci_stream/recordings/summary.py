"""What a recording holds, in figures."""

from collections import Counter
from typing import Any

import numpy as np

from bci_stream.recordings.events.labels import meaning, plain_label
from bci_stream.recordings.events.trials import find_cues
from bci_stream.recordings.options import ReadOptions
from bci_stream.recordings.recording import Recording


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
        "duration_s": round(recording.duration_s, 6),
        "gaps": len(recording.gaps),
        "events": dict(sorted(Counter(event.label for event in recording.events).items())),
        "std_uv": spreads_uv,
        "missing": missing,
        "left_out": list(recording.left_out),
        "resumes_s": [gap.resume_s for gap in recording.gaps],
        "marker_sources": {source: len(events) for source, events in recording.markers.items()},
    }


def summarise_cues(recording: Recording, options: ReadOptions) -> dict[str, Any]:
    codes = options.label_map(recording.path)
    meanings = {label: meaning(label, codes) for label in sorted({event.label for event in recording.events})}
    account = find_cues(recording, codes, trial_s=options.trial_s)
    return {
        "classes": {label: name for label, name in meanings.items() if name != plain_label(label)},
        "cues": [{"onset_s": c.onset_s, "duration_s": c.duration_s, "label": c.label} for c in account.cues],
        "dropped": dict(+account.dropped),
        "account": " ".join([account.describe(), *account.problems]),
    }
