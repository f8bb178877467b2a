"""Choosing the headset's stream among those in reach, and working out which column is which electrode."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from bci_stream.devices.channels import canonical, electrode_of, match_channels, pins_among
from bci_stream.devices.profile import CUSTOM_DEVICE, Profile, builtin_profiles
from bci_stream.devices.wirings import FEWEST_PINS, OWNER_WIRED
from bci_stream.errors import InputError
from bci_stream.files import listing, printable
from bci_stream.lsl.discovery import REWIRABLE, StreamDescription
from bci_stream.lsl.markers import is_narrow
from bci_stream.recordings.columns import eeg_columns

NOT_EEG = "-"  # in --channel-names
MAX_RATE_HZ = 50_000


class NoStreamError(InputError):
    """No stream fits, or several do. Unlike a plain InputError, a later search may succeed."""


@dataclass(frozen=True)
class Connection:
    stream: StreamDescription
    columns: tuple[str, ...]  # a name for every column, EEG or not
    eeg: dict[str, int]  # the column of each of the headset's electrodes that is present
    notes: tuple[str, ...] = ()  # what had to be assumed
    profile: Profile | None = None  # the headset that the stream was taken for
    is_wiring_guessed: bool = False  # the owner chooses the electrodes, and has not said which


@dataclass(frozen=True)
class Wanted:
    """What the headset's stream must be like."""

    profile: Profile | None  # None takes any EEG, with the electrodes that it names
    channels: Sequence[str]  # the electrodes that must be present
    name: str | None = None  # the stream's name or source id
    channel_names: Sequence[str] | None = None  # replace the stream's labels
    # Given the wanted and the found channels, returns the missing channels that can be done without.
    may_lack: Callable[[Sequence[str], Sequence[str]], Sequence[str]] = lambda wanted, found: ()
    # With no `profile`, a stream that names no electrodes is tried as each of `placed` (the profiles that
    # the user made on the page), then as a built-in headset, and last as `likely`.
    placed: Sequence[Profile] = ()
    likely: Profile | None = None
    why_absent: Callable[[], str] | None = None  # replaces the advice for when no such stream is in reach


def choose(streams: Sequence[StreamDescription], wanted: Wanted) -> Connection:
    """The one stream that fits. Raises NoStreamError, or InputError if the named stream is unfit."""
    streams = [stream for stream in streams if not stream.is_result]
    if wanted.name is not None:
        candidates = [stream for stream in streams if wanted.name in (stream.name, stream.source_id)]
    elif wanted.profile is not None:
        candidates = [stream for stream in streams if _has_type(stream, wanted.profile)]
    else:
        candidates = [stream for stream in streams if _is_eeg(stream) or _known_as(stream, wanted)]
    fits, reasons = [], []
    for stream in candidates:
        try:
            fits.append(fit(stream, wanted))
        except InputError as error:
            reasons.append(f"{stream.summary} does not fit. {error}")
    reasons = list(dict.fromkeys(reasons))  # headsets of one make fail alike
    if wanted.profile is not None:
        fits = [each for each in fits if _has_vendors_name(each.stream, wanted.profile)] or fits
    fits = [each for each in fits if not wanted.may_lack(wanted.channels, each.columns)] or fits
    fits = [each for each in fits if not any(_outranks(other, each) for other in fits)]
    if len(fits) == 1:
        return fits[0]
    if fits:
        raise NoStreamError(_several_message(fits))
    if wanted.name is not None and any(stream.xml for stream in candidates):
        raise InputError(" ".join(reasons))
    raise NoStreamError(" ".join(reasons[:3]) or _none_message(streams, wanted))


def _outranks(first: Connection, second: Connection) -> bool:
    """A program may send its markers and band powers as type EEG too, beside the EEG itself."""
    first_rank, second_rank = (
        (any(map(electrode_of, each.eeg)), not is_narrow(each.stream)) for each in (first, second)
    )
    return first.stream.is_sibling_of(second.stream) and first_rank > second_rank


def misfit(stream: StreamDescription, profile: Profile) -> str | None:
    """Why the stream would not be chosen for this headset without --stream, or None if it would."""
    if not _has_type(stream, profile):
        return f"Its type is not {profile.stream_type}. To use it anyway, name it with --stream."
    try:
        fit(stream, Wanted(profile, profile.channels))
    except InputError as error:
        return str(error)
    return None


def recognise(stream: StreamDescription) -> Profile | None:
    """The built-in headset whose vendor's stream name and columns this stream has, if any."""
    pins = len(pins_among(stream.labels))
    fitting = [
        profile
        for profile in builtin_profiles()
        if _is_sent_by(stream, profile)
        # The pin count must match exactly, because a larger cap puts every pin at another electrode.
        if not pins or profile.name == f"biosemi{pins}"
    ]
    return max(fitting, key=lambda profile: len(profile.channels), default=None)


def _known_as(stream: StreamDescription, wanted: Wanted) -> Profile | None:
    placed = _placing_of(stream, wanted.placed)
    if placed or names_electrodes(stream.labels):
        return placed or recognise(stream)
    likely = wanted.likely if wanted.likely and misfit(stream, wanted.likely) is None else None
    return recognise(stream) or likely


def _placing_of(stream: StreamDescription, placed: Sequence[Profile]) -> Profile | None:
    """The newest that was made for this very headset. Earlier releases saved only the stream's name."""
    if has_fixed_electrodes(stream):
        return None
    source_id = printable(stream.source_id.strip(), 200)  # as a profile keeps it
    own = [each for each in placed if each.layouts[0].source_id in (None, source_id)]
    own.sort(key=lambda each: not _is_from_same_host(each, stream))
    return next((each for each in own if _is_sent_by(stream, each)), None)


def _is_from_same_host(placing: Profile, stream: StreamDescription) -> bool:
    """Some programs give every headset the same source id, and then only the machine tells them apart."""
    return (placing.layouts[0].host or "") == printable(stream.hostname.strip(), 200)


def _is_sent_by(stream: StreamDescription, profile: Profile) -> bool:
    return _has_vendors_name(stream, profile) and misfit(stream, profile) is None


def _is_eeg(stream: StreamDescription) -> bool:
    return stream.type.strip().casefold() == "eeg"


def _has_vendors_name(stream: StreamDescription, profile: Profile) -> bool:
    return any(layout.is_called(stream.name) for layout in profile.layouts)


def _has_type(stream: StreamDescription, profile: Profile) -> bool:
    kinds = [profile.stream_type]
    kinds += [
        layout.stream_type
        for layout in profile.layouts
        if layout.stream_type and len(layout.columns) == stream.channel_count
    ]
    return stream.type.strip().casefold() in map(str.casefold, kinds)


def fit(stream: StreamDescription, wanted: Wanted) -> Connection:
    """Name the stream's columns, or say why it cannot be this headset."""
    if not stream.xml:
        raise InputError("It does not answer. Check the firewall of the machine that sends it.")
    if stream.channel_format in ("string", "undefined") or not 0 < stream.rate_hz <= MAX_RATE_HZ:
        raise InputError("EEG is numbers at a steady rate. Choose another stream with --stream.")
    if not stream.readable:
        raise InputError(
            f"Its samples are {stream.channel_format}, which pylsl cannot read on Windows or a 32-bit "
            "system. Set the software that sends it to float32, double or int32."
        )
    profile, columns, notes = _identify(stream, wanted)
    lacking = wanted.may_lack(wanted.channels, columns)
    match_channels([name for name in wanted.channels if name not in lacking], columns)
    electrodes = {name.casefold(): name for name in (*profile.channels, *wanted.channels)}
    folded = [canonical(column).casefold() for column in columns]
    eeg = {electrodes[name]: index for index, name in enumerate(folded) if name in electrodes}
    doubt = _doubt_about_wiring(stream, wanted, profile, columns)
    notes = (doubt,) if doubt else () if profile in wanted.placed else notes
    return Connection(stream, columns, eeg, notes, profile, is_wiring_guessed=bool(doubt))


def _doubt_about_wiring(
    stream: StreamDescription, wanted: Wanted, profile: Profile, columns: Sequence[str]
) -> str:
    """A warning, where only the owner can know which electrodes the columns are, and has not said."""
    if wanted.channel_names is not None or wanted.profile is not None:
        return ""
    if profile in wanted.placed:
        if _is_from_same_host(profile, stream):
            return ""
        return (
            f"The placing '{profile.name}' may have been made for another headset. By it, the columns are "
            f"taken as {listing(columns)}. Confirm or correct that on the page."
        )
    if len(pins_among(stream.labels)) == FEWEST_PINS and profile.name != CUSTOM_DEVICE:
        return (
            "BioSemi sends 32 pins from a cap of 16 electrodes too, and they are taken as the cap of 32. "
            "Choose your cap on the page, or give --device biosemi16 or biosemi32."
        )
    if REWIRABLE in stream.traits or (profile.name in OWNER_WIRED and not has_fixed_electrodes(stream)):
        return (
            "The board cannot tell which electrode is on which pin, so they are taken as "
            f"{listing(columns)}. Confirm or correct that on the page, or give --channel-names."
        )
    return ""


def _identify(stream: StreamDescription, wanted: Wanted) -> tuple[Profile, tuple[str, ...], tuple[str, ...]]:
    """The headset, a name for every column, and what had to be assumed."""
    given = wanted.channel_names
    if given is not None:
        if len(given) != stream.channel_count:
            raise InputError(
                f"--channel-names gives {len(given)} names for {stream.channel_count} "
                "channels. Name every column, EEG or not."
            )
        if wanted.profile:
            return wanted.profile, tuple(given), ()
        return *_profile_from_labels(stream, given), ()
    profile = wanted.profile or _known_as(stream, wanted)
    if profile:
        return profile, *_columns(stream, profile)
    return *_profile_from_labels(stream, stream.labels), _unnamed_notes(stream.labels)


def _columns(stream: StreamDescription, profile: Profile) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """A name for every column of this headset's stream, and what had to be assumed."""
    labels = profile.rename(stream.labels)
    own = {name.casefold() for name in profile.channels}
    # The column count alone does not give the order. The stream must also have the vendor's name, or have
    # the rate of a headset whose software is known to send no labels.
    orders = [
        layout.columns
        for layout in profile.layouts
        if len(layout.columns) == stream.channel_count
        if layout.is_called(stream.name) or (not layout.labelled and stream.rate_hz in profile.rates_hz)
    ]
    is_labelled = any(electrode_of(label) or canonical(label).casefold() in own for label in labels)
    if is_labelled and not (orders and REWIRABLE in stream.traits):
        note = f"The stream names pins, not electrodes. They are taken as those of: {profile.title}."
        return labels, (note,) if pins_among(stream.labels) and labels != stream.labels else ()
    if orders:
        return orders[0], (
            f"The stream names no electrodes, so its columns are taken as {listing(orders[0])}.",
        )
    if pins_among(stream.labels):
        raise InputError(
            "Its labels are BioSemi's pins. Name the cap with --device biosemi16, biosemi32, biosemi64 or "
            f"biosemi128, or name its {stream.channel_count} columns in order with --channel-names."
        )
    found = f"Its labels name no electrodes: {listing(labels)}." if labels else "It has no channel labels."
    advice = f"{found} Name its {stream.channel_count} columns in order with --channel-names"
    counts = [str(len(layout.columns)) for layout in profile.layouts if not layout.labelled]
    if counts:
        rates = " or ".join(f"{rate_hz:g}" for rate_hz in profile.rates_hz)
        raise InputError(f"{advice}. The profile's order is for {' or '.join(counts)} columns at {rates} Hz.")
    raise InputError(f"{advice}, or in a profile whose [[layouts]] table has labelled = false.")


def has_fixed_electrodes(stream: StreamDescription) -> bool:
    """Whether its labels can be relied on. The columns of any other stream may be placed by the user."""
    return names_electrodes(stream.labels) and REWIRABLE not in stream.traits


def names_electrodes(labels: Sequence[str]) -> bool:
    return not pins_among(labels) and any(map(electrode_of, labels))


def _profile_from_labels(stream: StreamDescription, labels: Sequence[str]) -> tuple[Profile, tuple[str, ...]]:
    """A profile and a name for every column, for a stream of no known headset. `labels` may be empty."""
    pins = pins_among(labels)
    uses = Counter(canonical(label).casefold() for label in labels)

    def name_of(place: int, label: str) -> str:
        if label != NOT_EEG and (not label or uses[canonical(label).casefold()] > 1):
            return f"Ch{place}"
        return f"pin {label}" if label in pins else canonical(printable(label))

    labels = labels or [""] * stream.channel_count
    columns = tuple(name_of(place, label) for place, label in enumerate(labels, 1))
    channels = tuple(columns[index] for index in eeg_columns(columns) if columns[index] != NOT_EEG)
    if not channels:
        raise InputError(f"It holds no EEG: {listing(columns)}. If it does, name it with --channel-names.")
    same = [profile for profile in builtin_profiles() if set(profile.channels) == set(channels)]
    custom = Profile(CUSTOM_DEVICE, f"{len(channels)} channels", channels, (stream.rate_hz,), "EEG", ())
    return same[0] if len(same) == 1 else custom, columns


def _unnamed_notes(labels: Sequence[str]) -> tuple[str, ...]:
    if pins_among(labels):
        return ("The stream's labels are BioSemi's pins. Name the cap, as in --device biosemi32.",)
    if names_electrodes(labels):
        return ()
    return ("The stream names no electrodes. Place them on the page, or name them with --channel-names.",)


def _several_message(fits: Sequence[Connection]) -> str:
    """Offers only what tells the streams apart."""
    streams = [each.stream for each in fits]
    has_names = len({each.name for each in streams}) == len(streams)
    has_ids = len({each.source_id for each in streams} - {""}) == len(streams)
    titles = [
        f"{each.title} ({f'source id {printable(each.source_id)!r} ' * has_ids}on {printable(each.hostname)})"
        for each in streams[:8]
    ]
    keys = " or ".join(["name"] * has_names + ["source id"] * has_ids)
    advice = (
        f"Give one's {keys} to --stream" if keys else "Rename one in its software, and give it to --stream"
    )
    return f"Several streams fit: {', '.join(titles)}. {advice}."


def _none_message(streams: Sequence[StreamDescription], wanted: Wanted) -> str:
    if wanted.why_absent is not None:
        return wanted.why_absent()
    if wanted.name is not None:
        missing = f"No stream is called '{printable(wanted.name)}'."
    else:
        missing = f"No {wanted.profile.stream_type if wanted.profile else 'EEG'} stream is in reach."
    advice = "Turn on LSL in the headset's software"
    if not streams:
        return f"{missing} {advice}."
    found = ", ".join(stream.summary for stream in streams[:8])
    return f"{missing} Found: {found}. {advice}, or choose one with --stream."
