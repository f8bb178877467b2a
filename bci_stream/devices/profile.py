"""Headset profiles: what a headset measures and how its software sends it. Each is a TOML file."""

import math
import tomllib
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from bci_stream.devices.channels import FIRST_BOX, canonical, electrode_of, match_channels, pins_among
from bci_stream.errors import InputError
from bci_stream.files import listing, printable, read_small_text, warn_if_guessed

FORMAT = 1
BUILTIN_NAMES = (
    "bci2000", "balert", "emotiv", "bciciv2a", "insight", "cyton", "cyton-daisy", "unicorn", "muse",
    "biosemi16", "biosemi32", "biosemi64", "biosemi128",
)  # fmt: skip
CUSTOM_DEVICE = "custom"  # the name for electrodes that are no built-in headset's
MIN_RATE_HZ, MAX_RATE_HZ = 1, 100_000
MAX_CHANNELS, MAX_LAYOUTS = 1024, 32
_FOLDER = Path(__file__).with_name("profiles")
_MAX_BYTES = 10**6
_KEYS = (
    "format", "name", "title", "channels", "rates_hz", "stream_type", "layouts", "labels", "aliases",
    "trial_s", "offset_uv",
)  # fmt: skip
_LAYOUT_KEYS = ("stream_name", "stream_type", "columns", "labelled", "source_id", "host")


@dataclass(frozen=True)
class Layout:
    stream_name: str | None  # a final * stands for any ending, such as a serial number
    columns: tuple[str, ...]  # every column of the vendor's LSL stream, EEG or not
    labelled: bool = True  # whether the vendor's software sends channel labels
    stream_type: str | None = None  # None for the profile's
    # The one headset that a placing was made for, and the machine that sent its stream.
    source_id: str | None = None
    host: str | None = None

    def is_called(self, name: str) -> bool:
        if self.stream_name is not None and self.stream_name.endswith("*"):
            return name.startswith(self.stream_name[:-1])
        return name == self.stream_name


@dataclass(frozen=True)
class Profile:
    name: str
    title: str
    channels: tuple[str, ...]
    rates_hz: tuple[float, ...]  # the first is the usual one
    stream_type: str
    layouts: tuple[Layout, ...]  # the first is what the vendor's current software sends
    labels: dict[str, str] = field(default_factory=dict, hash=False)  # event code -> class
    aliases: dict[str, str] = field(default_factory=dict, hash=False)  # a file's label -> channel
    trial_s: float | None = None  # a cue's length, for files whose event durations are misleading
    offset_uv: float = 0.0  # the DC level of the headset's signal

    def rename(self, labels: Sequence[str]) -> tuple[str, ...]:
        """A source's labels, with this profile's aliases applied."""
        aliases = {label.casefold(): channel for label, channel in self.aliases.items()}
        pins = pins_among(labels)
        decodes_pins = any(name in pins and not electrode_of(name) for name in self.channels)
        if pins and not decodes_pins:
            aliases = {
                pin.casefold(): aliases.get(pin.removesuffix(FIRST_BOX).casefold(), f"pin {pin}")
                for pin in pins
            } | aliases
        elif not pins and set(self.channels) <= set(map(canonical, labels)):
            return tuple(labels)  # the labels already name the electrodes, so an A1 is an ear lobe, not a pin
        return tuple(aliases.get(label.casefold(), label) for label in labels)


def builtin_profiles() -> list[Profile]:
    return [load_profile(name) for name in BUILTIN_NAMES]


def load_profile(name_or_path: str) -> Profile:
    """A built-in profile by name, or a user's own by path."""
    builtin = {name.replace("-", ""): _FOLDER / f"{name}.toml" for name in BUILTIN_NAMES}
    path = builtin.get(name_or_path.strip().casefold().replace("-", ""), Path(name_or_path))
    if not path.suffix and not path.is_file():
        raise InputError(
            f"There is no device '{printable(name_or_path)}'. "
            f"Use one of {listing(BUILTIN_NAMES)}, or the path of your own profile."
        )
    text = read_small_text(path, _MAX_BYTES)
    warn_if_guessed(path, [text])
    try:
        return parse_profile(tomllib.loads(text.replace("\xa0", " ")), path.stem)
    except (tomllib.TOMLDecodeError, InputError, RecursionError) as error:
        raise InputError(
            f"The profile {path} cannot be used: {str(error).rstrip('.')}. A profile is TOML, such as:\n"
            '  channels = ["C3", "Cz", "C4"]\n  rates_hz = [250]'
        ) from error


def parse_profile(document: dict[str, Any], default_name: str) -> Profile:
    version = next((value for key, value in document.items() if key.casefold() == "format"), FORMAT)
    if version not in (FORMAT, str(FORMAT)):
        raise InputError(f"it has format {version!r} and this version reads {FORMAT}. Upgrade bci-stream")
    table = _table(document, _KEYS)
    channels = tuple(map(canonical, _names(table, "channels")))
    folded = [channel.casefold() for channel in channels]
    repeated = sorted({channel for channel in channels if folded.count(channel.casefold()) > 1})
    if repeated:
        raise InputError(f"channels repeats {listing(repeated)}")
    rates_hz = tuple(_positive(rate, "rates_hz") for rate in _list(table, "rates_hz"))
    if not MIN_RATE_HZ <= min(rates_hz) <= max(rates_hz) <= MAX_RATE_HZ:
        raise InputError(f"each of rates_hz must be from {MIN_RATE_HZ} to {MAX_RATE_HZ:,}")
    entries = _list(table, "layouts") if "layouts" in table else [{}]
    if len(entries) > MAX_LAYOUTS:
        raise InputError(f"it has {len(entries):,} layouts, and the limit is {MAX_LAYOUTS}")
    name = _text(table.get("name", default_name), "name")
    return Profile(
        name=name,
        title=_text(table.get("title", name), "title"),
        channels=channels,
        rates_hz=rates_hz,
        stream_type=_text(table.get("stream_type", "EEG"), "stream_type"),
        layouts=tuple(_layout(entry, channels) for entry in entries),
        labels={code: label.casefold() for code, label in _mapping(table, "labels").items()},
        aliases=_mapping(table, "aliases"),
        trial_s=_positive(table["trial_s"], "trial_s") if "trial_s" in table else None,
        offset_uv=_positive(table["offset_uv"], "offset_uv") if table.get("offset_uv") else 0.0,
    )


def _layout(entry: object, channels: tuple[str, ...]) -> Layout:
    table = _table(entry, _LAYOUT_KEYS)
    columns = _names(table, "columns") if "columns" in table else channels
    try:
        match_channels(channels, columns)
    except InputError as error:
        raise InputError(f"a layout's columns must hold each of {listing(channels)} once") from error
    labelled = table.get("labelled", True)
    if not isinstance(labelled, bool):
        raise InputError("labelled must be true or false")
    keys = ("stream_name", "stream_type", "source_id", "host")
    name, kind, source_id, host = (_text(table[key], key) if key in table else None for key in keys)
    return Layout(name, columns, labelled, kind, source_id, host)


def _table(value: object, keys: tuple[str, ...]) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise InputError("each layout must be a [[layouts]] table")
    table = {key.strip().casefold(): item for key, item in value.items()}
    unknown = [key for key in table if key not in keys]
    if unknown:
        raise InputError(f"unknown keys: {listing(unknown)}. The keys here are {listing(keys)}")
    return table


def _list(table: dict[str, Any], key: str) -> list[Any]:
    if table.get(key) in (None, [], ""):
        raise InputError(f"{key} is missing or empty")
    return list(table[key]) if isinstance(table[key], list) else [table[key]]


def _names(table: dict[str, Any], key: str) -> tuple[str, ...]:
    items = table[key].split(",") if isinstance(table.get(key), str) else _list(table, key)
    if len(items) > MAX_CHANNELS:
        raise InputError(f"{key} has {len(items):,} names, and the limit is {MAX_CHANNELS:,}")
    return tuple(_text(item, f"each of {key}") for item in items)


def _mapping(table: dict[str, Any], key: str) -> dict[str, str]:
    pairs = table.get(key, {})
    if not isinstance(pairs, dict):
        raise InputError(f"{key} must be a table: [{key}]")
    return {name.strip(): _text(value, f"each value in {key}") for name, value in pairs.items()}


def _text(value: object, key: str) -> str:
    if not isinstance(value, str) or not value.strip():
        raise InputError(f"{key} must be text in quotes, not {printable(repr(value))}")
    return printable(value.strip(), 200)


def _positive(value: Any, key: str) -> float:
    try:
        number = float(str(value))
    except ValueError:
        number = math.nan
    if not 0 < number < math.inf:
        raise InputError(f"{key} must be a number above 0, not {printable(repr(value))}")
    return number
