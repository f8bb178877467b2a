"""liblsl's settings: the user's `lsl_api.cfg`, and the few that we add to it.

liblsl takes settings from a file or from code, never both, so we read the file for it. We also check it:
after any mistake, liblsl would drop the whole file and search the whole network.
"""

import ipaddress
import logging
import os
from pathlib import Path

from bci_stream.errors import InputError
from bci_stream.files import printable, read_small_text, text_encoding

log = logging.getLogger(__name__)

Settings = dict[str, str]  # by "section.Key"

# Without KnownPeers, only one of this machine's outlets would be found.
THIS_MACHINE = {
    "ports.IPv6": "disable",
    "multicast.ResolveScope": "machine",
    "multicast.ListenAddress": "127.0.0.1",
    "multicast.MachineAddresses": "{127.0.0.1}",
    "lab.KnownPeers": "{127.0.0.1}",
}
_PEER_DELAY = "tuning.MulticastMinRTT"  # from the start of a search until KnownPeers are asked
_LIBLSL_PEER_DELAY_S = 0.5
_OUR_PEER_DELAY_S = 0.02
_FATAL_ERRORS_ONLY = "-3"
_MAX_BYTES = 10**6
_CHOICES = {
    "ports.IPv6": ("disable", "disabled", "allow", "allowed", "force", "forced"),
    "multicast.ResolveScope": ("machine", "link", "site", "organization", "global"),
    "log.level": tuple(map(str, range(-3, 10))),
}
_ADDRESS_LISTS = ("Addresses", "AddressesOverride", "Interfaces")


def users_settings() -> Settings:
    """From the first file that liblsl itself would read."""
    named = os.environ.get("LSLAPICFG")
    if named:
        if not os.path.exists(named):  # noqa: PTH110 (Path.exists raises on a folder that we may not enter)
            raise InputError(f"LSLAPICFG names {named}, which does not exist. Correct it, or unset it.")
        return _read(Path(named))
    home = Path(os.environ.get("HOME") or os.environ.get("USERPROFILE") or "~")
    for folder in (Path(), home / "lsl_api", Path("/etc/lsl_api")):
        path = folder / "lsl_api.cfg"
        if os.access(path, os.R_OK):
            return _read(path)
    return {}


def confined(settings: Settings) -> Settings:
    """For outlets that answer no search of the network. The user's ports and session id stay."""
    return {key: value for key, value in settings.items() if not key.startswith("multicast.")} | THIS_MACHINE


def asking_this_machine(settings: Settings) -> Settings:
    """For a program that searches as the user has set, and must also find confined outlets."""
    peers = dict.fromkeys([*_members(settings.get("lab.KnownPeers", "")), "127.0.0.1"])
    return settings | {"lab.KnownPeers": f"{{{', '.join(peers)}}}"}


def with_our_defaults(settings: Settings) -> Settings:
    ours = dict(settings)
    # liblsl logs a stream's ordinary end as an error. We report such things in our own words.
    if "log.file" not in ours and int(ours.get("log.level", -1)) < 0:
        ours["log.level"] = _FATAL_ERRORS_ONLY
    if _has_peers(ours):  # without KnownPeers, this setting is instead the time between multicast queries
        ours.setdefault(_PEER_DELAY, str(_OUR_PEER_DELAY_S))
    return ours


def peer_delay_s(settings: Settings) -> float:
    """How long a search has run when liblsl first asks the KnownPeers."""
    if not _has_peers(settings):
        return 0.0
    try:
        return max(0.0, min(float(settings.get(_PEER_DELAY, _LIBLSL_PEER_DELAY_S)), 5.0))
    except ValueError:
        return _LIBLSL_PEER_DELAY_S


def as_text(settings: Settings) -> str:
    return "".join(f"{key} = {value}\n" for key, value in settings.items())


def _has_peers(settings: Settings) -> bool:
    return bool(_members(settings.get("lab.KnownPeers", "")))


def _members(value: str) -> list[str]:
    """The members of a set such as {a, b}. liblsl takes anything else as an empty set."""
    inside = value[1:-1] if value.startswith("{") and value.endswith("}") else ""
    return [member.strip() for member in inside.split(",") if member.strip()]


def _read(path: Path) -> Settings:
    if not path.stat().st_size:
        return {}
    settings: Settings = {}
    section = ""
    liblsl_refuses = text_encoding(path) not in ("utf-8", "cp1252")
    for number, written in enumerate(read_small_text(path, _MAX_BYTES).split("\n"), 1):
        line = written.strip()
        if line.startswith(("#", ";")):
            liblsl_refuses |= not written.startswith(";") and "=" not in line
        elif line.startswith("[") and "]" in line:
            section = line[1 : line.index("]")] + "."
        elif line:
            name, _, value = (part.strip() for part in line.partition("="))
            problem = _problem(section, name, value, settings)
            if problem:
                raise InputError(f"Line {number} of {path} is '{printable(line)}'. {problem}")
            advice = _without_effect(section + name, value)
            if advice:
                log.warning(f"Line {number} of {path} has no effect on LSL. {advice}")
            settings[section + name] = value
    if liblsl_refuses:
        log.warning(
            f"Other LSL programs will ignore {path} and use the whole network. "
            "Save it as UTF-8 with no byte-order mark, and begin each comment line with a semicolon."
        )
    return settings


def _problem(section: str, name: str, value: str, earlier: Settings) -> str | None:
    key = section + name
    if not name or not value or "\0" in key + value:
        return "Write it as Name = value, or remove it."
    if key in earlier:
        return f"{printable(name)} is set twice. Keep one."
    if key in _CHOICES and value not in _CHOICES[key]:
        return f"Give one of {', '.join(_CHOICES[key])}."
    if key.startswith("multicast.") and key.endswith(_ADDRESS_LISTS):
        try:
            for member in _members(value):
                ipaddress.ip_address(member)
        except ValueError:
            return "Give IP addresses, such as {127.0.0.1}."
    return None


def _without_effect(key: str, value: str) -> str | None:
    """Advice for a setting that liblsl silently ignores. We ignore it too, to match other programs."""
    for known in (*THIS_MACHINE, "lab.SessionID"):
        if key != known and key.casefold() == known.casefold():
            section, name = known.split(".")
            return f"Spell it {name}, under [{section}]."
    if key.endswith((*_ADDRESS_LISTS, "KnownPeers")) and value[0] + value[-1] != "{}":
        return "Write the list in braces, such as {127.0.0.1}, with nothing after it."
    return None
