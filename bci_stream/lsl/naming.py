"""What a stream's columns are, where no `--device` says so."""

from collections import Counter
from collections.abc import Sequence

from bci_stream.devices.channels import canonical, electrode_of, pins_among
from bci_stream.devices.profile import CUSTOM_DEVICE, Profile, builtin_profiles
from bci_stream.errors import InputError
from bci_stream.files import listing, printable
from bci_stream.lsl.discovery import StreamDescription
from bci_stream.recordings.columns import eeg_columns

NOT_EEG = "-"  # in --channel-names


def names_electrodes(labels: Sequence[str]) -> bool:
    return not pins_among(labels) and any(map(electrode_of, labels))


def name_columns(stream: StreamDescription, labels: Sequence[str]) -> tuple[Profile, tuple[str, ...]]:
    """A profile of the EEG among these labels, of which there may be none, and a name for every column."""
    pins, uses = pins_among(labels), Counter(canonical(label).casefold() for label in labels)

    def name_of(place: int, label: str) -> str:
        if label != NOT_EEG and (not label or uses[canonical(label).casefold()] > 1):
            return f"Ch{place}"
        return f"pin {label}" if label in pins else canonical(printable(label))

    columns = tuple(name_of(*each) for each in enumerate(labels or [""] * stream.channel_count, 1))
    channels = tuple(columns[index] for index in eeg_columns(columns) if columns[index] != NOT_EEG)
    if not channels:
        raise InputError(f"It holds no EEG: {listing(columns)}. If it does, name it with --channel-names.")
    same = [profile for profile in builtin_profiles() if set(profile.channels) == set(channels)]
    custom = Profile(CUSTOM_DEVICE, f"{len(channels)} channels", channels, (stream.rate_hz,), "EEG", ())
    return same[0] if len(same) == 1 else custom, columns


def unnamed_note(labels: Sequence[str]) -> tuple[str, ...]:
    if pins_among(labels):
        return ("The stream's labels are BioSemi's pins. Name the cap, as in --device biosemi32.",)
    if names_electrodes(labels):
        return ()
    return ("The stream names no electrodes. Place them on the page, or name them with --channel-names.",)
