"""Making a profile from the electrode that a user assigns to each column, and keeping it as TOML."""

import logging
import re
from collections.abc import Sequence
from dataclasses import asdict
from itertools import count, zip_longest
from pathlib import Path
from typing import Any

import tomli_w

from bci_stream.devices.channels import PIN, electrode_of
from bci_stream.devices.profile import FORMAT, Profile, load_profile, parse_profile
from bci_stream.errors import InputError
from bci_stream.files import listing, write_whole

log = logging.getLogger(__name__)

_MAX_STEM_CHARACTERS = 50
_WINDOWS_DEVICE = re.compile(r"con|prn|aux|nul|(?:com|lpt)[\d¹²³]", re.IGNORECASE)


def placed_profile(
    name: str,
    sites: Sequence[str | None],
    rate_hz: float,
    stream_name: str = "",
    stream_type: str = "EEG",
    *,
    labels: Sequence[str] = (),
    source_id: str = "",
    host: str = "",
) -> Profile:
    """A profile for a stream that names no electrodes. `sites` has each column's, or None if not EEG."""
    unknown = [site for site in sites if site and electrode_of(site) is None]
    if unknown:
        raise InputError(
            f"These are not electrodes of the 10-05 system: {listing(unknown)}. Place them again."
        )
    if not any(sites):
        raise InputError("No column has been placed. Place at least one on the head.")
    # A trigger column keeps its label, by which its markers are found.
    others = ["" if electrode_of(label) or PIN.fullmatch(label) else label.strip() for label in labels]
    columns = [electrode_of(site or "") or other for site, other in zip_longest(sites, others)]
    layout = {
        "stream_name": stream_name.strip(),
        "columns": [column or f"Column {place}" for place, column in enumerate(columns, 1)],
        "labelled": False,
        "source_id": source_id.strip(),
        "host": host.strip(),
    }
    document = {
        "name": name.strip(),
        "channels": [site for site in sites if site],
        "rates_hz": [rate_hz],
        "stream_type": stream_type.strip(),
        "layouts": [_without_empty(layout)],
    }
    try:
        return parse_profile(_without_empty(document), "my-headset")
    except InputError as error:
        raise InputError(f"The profile cannot be made: {error}. Correct that and save it again.") from error


def save_profile(profile: Profile, folder: Path) -> Path:
    """Write a new file in `folder`. The name is sanitised, so no other file or folder is touched."""
    document = {"format": FORMAT, **_without_empty(asdict(profile))}
    document["layouts"] = [_without_empty(layout) for layout in document["layouts"]]
    content = tomli_w.dumps(document).encode()
    path = _reserve(folder, _stem(profile.name))
    try:
        write_whole(path, content)
    except BaseException:
        path.unlink(missing_ok=True)
        raise
    return path


def saved_placings(folder: Path) -> tuple[Profile, ...]:
    """The profiles in this folder, newest first."""
    profiles = []
    for path in sorted(folder.glob("*.toml"), key=lambda path: path.lstat().st_mtime, reverse=True):
        try:
            profiles.append(load_profile(str(path)))
        except InputError as error:
            log.warning(f"{path} is passed over. {error}")
    return tuple(profiles)


def _without_empty(fields: dict[str, Any]) -> dict[str, Any]:
    """Drop empty values, which then take their defaults. False is kept."""
    return {key: value for key, value in fields.items() if value or value is False}


def _stem(name: str) -> str:
    stem = re.sub(r"\W+", "-", name)[:_MAX_STEM_CHARACTERS].strip("-") or "profile"
    return f"{stem}-profile" if _WINDOWS_DEVICE.fullmatch(stem) else stem


def _reserve(folder: Path, stem: str) -> Path:
    """Create an empty file under the first free name, so that simultaneous saves get a file each."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for number in count(1):
            path = folder / (f"{stem}.toml" if number == 1 else f"{stem}-{number}.toml")
            try:
                path.touch(exist_ok=False)
                break
            except FileExistsError:
                continue
    except OSError as error:
        raise InputError(f"Cannot write in {folder}: {error.strerror}. Choose another folder.") from error
    return path
