"""Finding the EEG among a file's columns (counters, clocks, sensors, markers), and naming its channels."""

import logging
import re
from collections.abc import Collection, Sequence
from pathlib import Path

from bci_stream.devices.channels import PIN, canonical, electrode_of, pins_among
from bci_stream.errors import InputError
from bci_stream.files import listing
from bci_stream.recordings.options import ReadOptions
from bci_stream.recordings.recording import NotARecordingError

log = logging.getLogger(__name__)

_NUMBERED = re.compile(
    r"(?:(?:eeg|exg)?[\s._-]*(?:e|ch|chan|channel|feature|col|column)?[\s_:#.-]*\d+)?", re.I
)
_BODY = re.compile(r"e[ckom]g|[hv]eog|resp|aux|exg|gsr|eda|ppg|temp", re.I)
_BOOKKEEPING = re.compile(
    r"time|stamp|count|index|interpolat|batter|unnamed|not used|acc|gyro|tilt"
    r"|^(?:raw[_ ]?cq|mag[xyz]|q\d$|[ce]q[._]|mot\.|pm\.|pow\.|sync|epoch|offset|sample)"
    r"|^(?:hour|min|sec|millisec|t|id|trial|run|session|subject|person|label|class|target)$",
    re.I,
)
_MARKER = re.compile(
    r"marker|trig|stim|event|status|annot|(?<![a-z])(?:sti|trg|ttl|din|mrk|cues?|codes?)(?![a-z])", re.I
)
_MARKER_WORDS = re.compile(
    r"markers?|trig(?:gers?)?|stim(?:ulus|uli|ulation)?|events?|status|sti|trg|ttl|din|mrk|cues?|codes?"
    r"|eeg|hardware|channel|value|int|id|[^a-z]",
    re.I,
)
_ABOUT_A_MARKER = re.compile(
    r"time|date|dur|onset|latency|ind(?:ex)?$|count|markertype|batter|sync|qual", re.I
)


def is_marker_column(label: str) -> bool:
    return bool(_MARKER.search(label)) and not _ABOUT_A_MARKER.search(label)


def is_only_marker_column(label: str) -> bool:
    """Whether a label says "marker" and nothing more, unlike `stim_intensity` or `lead_status`."""
    return is_marker_column(label) and not _MARKER_WORDS.sub("", label)


def has_own_names(labels: Sequence[str], options: ReadOptions) -> bool:
    """Whether the labels name electrodes, with none repeated."""
    names = _with_aliases([_tidy(label) for label in labels], options)
    known = [canonical(name) for name in names if _is_known(name, options)]
    return bool(known) and len(set(known)) == len(known) and not _are_pins(names)


def is_unexplained(label: str) -> bool:
    """Whether a label fails to identify its column as EEG, another body signal or bookkeeping."""
    return not (electrode_of(label) or _BODY.match(label) or _is_bookkeeping(label) or _is_called_eeg(label))


def others(labels: Sequence[str], used: Collection[int | None]) -> tuple[str, ...]:
    """The names of the columns that were not used."""
    return tuple(label or f"column {index + 1}" for index, label in enumerate(labels) if index not in used)


def eeg_columns(names: Sequence[str]) -> list[int]:
    """Which columns are EEG, by their names alone."""
    return _eeg_among(list(range(len(names))), list(names), ReadOptions())


def pick_eeg(
    path: Path, labels: Sequence[str], options: ReadOptions, possible: Sequence[bool] | None = None
) -> tuple[list[int], tuple[str, ...]]:
    """Which columns are EEG, and their names.

    `labels` has "" for an unnamed column. `possible` is False where a unit or type rules EEG out.
    """
    columns = [index for index in range(len(labels)) if possible is None or possible[index]]
    names = _with_aliases([_tidy(label) for label in labels], options)
    picked = _eeg_among([i for i in columns if not options.names_markers(labels[i])], names, options)
    known = [canonical(names[index]) for index in picked if _is_known(names[index], options)]
    has_names = has_own_names([labels[index] for index in picked], options)
    given = options.channel_names or ()
    # --channel-names may list the EEG columns, the columns that could be EEG, or every column.
    choices = [picked, columns, list(range(len(labels)))]
    count_fits = bool(given) and any(len(choice) == len(given) for choice in choices)
    if given and has_names and (options.keeps_own_names or not count_fits):
        if [canonical(name) for name in given] != known:
            why = "is for the files that name none" if count_fits else f"has {len(given)}"
            log.warning(
                f"{path} names its own {len(picked)} channels, so --channel-names, which {why}, "
                "is not used for it."
            )
    elif count_fits or (given and picked):
        picked, new_names = _named_by_user(path, options, choices)
        if has_names:
            _note_changes(path, [names[index] for index in picked], new_names)
        return picked, new_names
    elif _are_pins(names):
        log.warning(f"{path} names BioSemi's pins, and not electrodes. Give --device or --channel-names.")
    elif picked and not known and all(_NUMBERED.fullmatch(names[index]) for index in picked):
        return _named_by_position(path, picked, names, options)
    elif picked and not any(_is_called_eeg(names[index]) or known for index in picked):
        log.warning(f"{path} names no electrode: taking every signal. Name them with --channel-names.")
    if not picked:
        raise NotARecordingError(
            f"{path} holds no EEG. Its signals are: {listing(labels)}. "
            "Export the EEG stream, or, if these are EEG, name them with --channel-names."
        )
    return picked, tuple(names[index] for index in picked)


def _tidy(label: str) -> str:
    """Strip padding, and the prefixes that EmotivPRO and Mind Monitor put on electrodes."""
    label = label.strip("\0. \t\xa0")
    bare = re.sub(r"^(?:eeg\.|raw_)", "", label, flags=re.I)
    return bare if electrode_of(bare) else label


def _with_aliases(names: list[str], options: ReadOptions) -> list[str]:
    if options.profile:
        return list(options.profile.rename(names))
    # On BioSemi caps with 96 pins or more, pins such as C3 would be mistaken for motor-cortex electrodes.
    pins = pins_among(names)
    return [f"pin {name}" if name in pins and "C3" in pins else name for name in names]


def _are_pins(names: Sequence[str]) -> bool:
    return bool(pins_among([name.removeprefix("pin ") for name in names]))


def _is_known(name: str, options: ReadOptions) -> bool:
    profile_channels = options.profile.channels if options.profile else ()
    in_profile = canonical(name).casefold() in map(str.casefold, profile_channels)
    return in_profile or electrode_of(name) is not None


def _is_bookkeeping(name: str) -> bool:
    return bool(_BOOKKEEPING.search(name) or _MARKER.search(name))


def _is_called_eeg(name: str) -> bool:
    bipolar = "-" in name and all(electrode_of(part) for part in name.split("-"))
    called = name.casefold().startswith("eeg") and not _is_bookkeeping(name[3:].lstrip("._ -"))
    return bipolar or called


def _eeg_among(columns: list[int], names: list[str], options: ReadOptions) -> list[int]:
    """The columns named like EEG. If there are none, every signal, unless all are other body signals."""
    has_pins = _are_pins(names)

    def is_named_like_eeg(name: str) -> bool:
        is_numbered = name and _NUMBERED.fullmatch(name) and not re.fullmatch(r"EXG\d", name)
        is_pin = has_pins and PIN.fullmatch(name.removeprefix("pin "))
        return bool(is_numbered or is_pin) or _is_known(name, options) or _is_called_eeg(name)

    named = [index for index in columns if is_named_like_eeg(names[index])]
    if named:
        return named
    signals = [index for index in columns if not _is_bookkeeping(names[index])]
    return [] if all(_BODY.match(names[index]) for index in signals) else signals


def _named_by_user(
    path: Path, options: ReadOptions, choices: list[list[int]]
) -> tuple[list[int], tuple[str, ...]]:
    given = options.channel_names or ()
    for columns in choices:
        if len(columns) == len(given):
            kept = [
                (column, name)
                for column, name in zip(columns, given, strict=True)
                if _may_be_eeg(name, options)
            ]
            if not kept:
                raise InputError(f"--channel-names names no EEG: {listing(given)}. Use names like C3,Cz,C4.")
            return [column for column, _ in kept], tuple(name for _, name in kept)
    eeg, possible, every = choices
    alternative = "" if len(eeg) in (0, len(every)) else f", or {len(every)} with all else"
    raise InputError(
        f"--channel-names has {len(given)} names and {path} has {len(eeg or possible)} channels"
        f"{alternative}. "
        "Give one name for each, in the file's order; - leaves a channel out."
    )


def _note_changes(path: Path, old_names: Sequence[str], new_names: Sequence[str]) -> None:
    pairs = zip(old_names, new_names, strict=True)
    changed = [f"{old} to {new}" for old, new in pairs if canonical(old) != canonical(new)]
    if changed:
        log.warning(f"{path} names its own channels, and --channel-names changes {listing(changed, 8)}.")


def _may_be_eeg(name: str, options: ReadOptions) -> bool:
    return _is_known(name, options) or not (name in ("", "-") or _BODY.match(name) or _is_bookkeeping(name))


def _named_by_position(
    path: Path, picked: list[int], names: list[str], options: ReadOptions
) -> tuple[list[int], tuple[str, ...]]:
    profile = options.profile
    if profile:
        for order in (profile.channels, *(layout.columns for layout in profile.layouts)):
            if len(order) == len(picked):
                log.warning(
                    f"{path} names no electrodes: taking the order of {profile.name} ({listing(order, 14)}). "
                    "If that is wrong, give --channel-names."
                )
                kept = [place for place, name in enumerate(order) if canonical(name) in profile.channels]
                return [picked[place] for place in kept], tuple(canonical(order[place]) for place in kept)
    log.warning(f"{path} names no electrodes. To decode it, name its {len(picked)} with --channel-names.")
    return picked, tuple(names[index] or f"Ch{place + 1}" for place, index in enumerate(picked))
