"""Limits on what is read, far above real use, so that a wrong or damaged file is refused at once."""

from pathlib import Path

from bci_stream.devices.profile import MAX_CHANNELS
from bci_stream.errors import InputError

MAX_FILE_BYTES = 16 * 10**9
MAX_VALUES = 10**9  # 4 GB in memory: 64 channels at 512 Hz for over 8 hours
MIN_TRIAL_S, MAX_TRIAL_S = 0.25, 3600


def check_size(path: Path, samples: int, channels: int) -> None:
    if channels > MAX_CHANNELS:
        raise InputError(f"{path} has {channels:,} channels; the limit is {MAX_CHANNELS:,}. Export fewer.")
    if samples * channels > MAX_VALUES:
        raise InputError(
            f"{path} has {samples:,} samples of {channels} channels; the limit is {MAX_VALUES:,} values. "
            "Split it into shorter files."
        )


def check_whole(path: Path, claimed_bytes: int) -> None:
    if (size := path.stat().st_size) < claimed_bytes:
        raise InputError(
            f"{path} is cut off: its header promises {claimed_bytes:,} bytes and it holds {size:,}. "
            "Copy, download or export it again."
        )
