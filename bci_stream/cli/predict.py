"""`bci-stream predict`."""

import json
import sys
from pathlib import Path
from typing import Annotated

from typer import Argument

from bci_stream.cli import options


def command(
    file: Annotated[Path, Argument(help="A recording.")],
    device: options.Device,
    task: options.Task = None,
    model: options.ModelName = None,
    hop: options.Hop = options.DEFAULT_HOP_S,
    caution: options.Caution = options.DEFAULT_CAUTION,
    labels: options.Labels = None,
    rate: options.Rate = None,
    channel_names: options.Channels = None,
) -> None:
    """Print the messages that `run` would send for a recording, one JSON object a line."""
    from bci_stream.decoding.decoder import Decoder
    from bci_stream.decoding.shipped import choose_model
    from bci_stream.devices.profile import load_profile
    from bci_stream.live.playback import recording_messages
    from bci_stream.recordings.reader import read_recording
    from bci_stream.recordings.runs import label_map

    profile = load_profile(device)
    chosen = choose_model(profile, task, model)
    recording = read_recording(file, device=profile, rate_hz=rate, channel_names=channel_names)
    decoder = Decoder(
        chosen, rate_hz=recording.rate_hz, channels=recording.channels, hop_s=hop, caution=caution
    )
    for warning in chosen.warnings():
        print(f"Warning: {warning}", file=sys.stderr)
    for message in recording_messages(decoder, recording, profile.name, label_map(file, profile, labels)):
        sys.stdout.write(json.dumps(message) + "\n")
