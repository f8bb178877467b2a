"""Telling a file's EEG from the counters, clocks and sensors beside it, and naming it."""

import logging
import re
from collections.abc import Sequence
from pathlib import Path

from bci_stream.devices.channels import canonical, electrode_of
from bci_stream.errors import InputError
from bci_stream.files import listing
from bci_stream.recordings.hints import Hints

log = logging.getLogger(__name__)

_NUMBERED = re.compile(
    r"(?:(?:eeg|exg)?[\s._-]*(?:e|ch|chan|channel|feature|col|column)?[\s_:#.-]*\d+)?", re.I
)
_BODY = re.compile(r"e[ckom]g|[hv]eog|resp|aux|exg|gsr|eda|ppg|temp", re.I)
_BOOKKEEPING = re.compile(
    r"time|stamp|count|index|interpolat|marker|trigger|status|batter|unnamed|not used|acc|gyro|tilt"
    r"|^(?:raw[_ ]?cq|mag[xyz]|q\d$|[ce]q[._]|mot\.|pm\.|pow\.|sti\b|stim|sync|epoch|offset|event|sample)"
    r"|^(?:hour|min|sec|millisec|t|id|trial|run|session|subject|person|label|class|target)$",
    re.I,
)


def pick_eeg(
    path: Path, labels: Sequence[str], hints: Hints, possible: Sequence[bool] | None = None
) -> tuple[list[int], tuple[str, ...]]:
    """Which columns are EEG, and their names.

    `labels` has "" for an unnamed column. `possible` is False where a unit or type rules EEG out.
    """
    columns = [index for index in range(len(labels)) if possible is None or possible[index]]
    names = _with_aliases([_tidy(label) for label in labels], hints)
    picked = _eeg_among(columns, names, hints)
    known = [canonical(names[index]) for index in picked if _is_known(names[index], hints)]
    if known and len(set(known)) == len(known):
        given = hints.channel_names
        if given and [canonical(name) for name in given] != known:
            log.warning(f"{path} names its own channels, so --channel-names is not used for it.")
    elif hints.channel_names and columns:
        return _named_by_user(path, hints, [picked, columns, list(range(len(labels)))])
    elif picked and all(_NUMBERED.fullmatch(names[index]) for index in picked):
        return _named_by_position(path, picked, names, hints)
    elif picked and not any(_is_called_eeg(names[index]) or known for index in picked):
        log.warning(f"{path} names no electrode: taking every signal. Name them with --channel-names.")
    if not picked:
        raise InputError(
            f"{path} holds no EEG. Its signals are: {listing(labels)}. "
            "Export the EEG stream, or, if these are EEG, name them with --channel-names."
        )
    return picked, tuple(names[index] for index in picked)


def _tidy(label: str) -> str:
    """Without padding, or the prefixes that EmotivPRO and Mind Monitor put on electrodes."""
    label = label.strip("\0. \t\xa0")
    bare = re.sub(r"^(?:eeg\.|raw_)", "", label, flags=re.I)
    return bare if electrode_of(bare) else label


def _with_aliases(names: list[str], hints: Hints) -> list[str]:
    return list(hints.profile.rename(names)) if hints.profile else names


def _is_known(name: str, hints: Hints) -> bool:
    own = hints.profile.channels if hints.profile else ()
    return electrode_of(name) is not None or canonical(name).casefold() in map(str.casefold, own)


def _is_called_eeg(name: str) -> bool:
    bipolar = "-" in name and all(electrode_of(part) for part in name.split("-"))
    called = name.casefold().startswith("eeg") and not _BOOKKEEPING.search(name[3:].lstrip("._ -"))
    return bipolar or called


def _eeg_among(columns: list[int], names: list[str], hints: Hints) -> list[int]:
    lettered = {"A3", "B1"} <= set(names)  # BioSemi's own numbering, which only looks like 10-20 names
    sure = [
        index
        for index in columns
        if _is_known(name := names[index], hints)
        or _is_called_eeg(name)
        or (name and _NUMBERED.fullmatch(name) and not re.fullmatch(r"EXG\d", name))
        or (lettered and re.fullmatch(r"[A-H]\d+", name))
    ]
    if sure:
        return sure
    signals = [index for index in columns if not _BOOKKEEPING.search(names[index])]
    return [] if all(_BODY.match(names[index]) for index in signals) else signals


def _named_by_user(path: Path, hints: Hints, choices: list[list[int]]) -> tuple[list[int], tuple[str, ...]]:
    given = hints.channel_names or ()
    for columns in choices:
        if len(columns) == len(given):
            kept = [
                (column, name)
                for column, name in zip(columns, given, strict=True)
                if _may_be_eeg(name, hints)
            ]
            if not kept:
                raise InputError(f"--channel-names names no EEG: {listing(given)}. Use names like C3,Cz,C4.")
            return [column for column, _ in kept], tuple(name for _, name in kept)
    raise InputError(
        f"--channel-names has {len(given)} names and {path} has {len(choices[0] or choices[1])} channels. "
        "Give one name for each, in the file's order; - leaves a channel out."
    )


def _may_be_eeg(name: str, hints: Hints) -> bool:
    return _is_known(name, hints) or not (name in ("", "-") or _BODY.match(name) or _BOOKKEEPING.search(name))


def _named_by_position(
    path: Path, picked: list[int], names: list[str], hints: Hints
) -> tuple[list[int], tuple[str, ...]]:
    if profile := hints.profile:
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
