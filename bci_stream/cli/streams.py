"""`bci-stream streams`."""

import json
import sys
from typing import Annotated, Any

from typer import Option

from bci_stream.cli import options
from bci_stream.errors import InputError
from bci_stream.files import listing, printable

EXAMPLES = """
bci-stream streams --device emotiv
"""


def command(
    device: options.OptionalDevice = None,
    wait: Annotated[float, Option("--wait", metavar="SECONDS", help="Seconds to search.")] = 1.5,
    as_json: options.Json = False,
) -> None:
    """List the LSL streams that this machine can see.

    Each is shown with the headset profiles that fit it. With --device, it says why a stream does not fit.
    """
    from bci_stream.devices.profile import builtin_profiles, load_profile
    from bci_stream.lsl.discovery import Directory
    from bci_stream.lsl.fitting import misfit

    if not 0 < wait <= 60:
        raise InputError(f"--wait is {wait:g}. Give more than 0 and at most 60 seconds.")
    profiles = builtin_profiles() if device is None else [load_profile(device)]
    entries = []
    for stream in Directory().survey(wait):
        reasons = {profile.name: misfit(stream, profile) for profile in profiles}
        entries.append({
            "name": stream.name, "type": stream.type, "rate": stream.rate_hz,
            "channel_count": stream.channel_count, "format": stream.channel_format, "labels": stream.labels,
            "source_id": stream.source_id, "host": stream.hostname,
            "fits": [name for name, reason in reasons.items() if reason is None],
            "reason": None if device is None else reasons[profiles[0].name],
        })  # fmt: skip
    if as_json:
        print(json.dumps(entries, indent=2))
    elif entries:
        print("\n\n".join(map(_as_text, entries)))
    else:
        print(
            "No LSL stream is in reach. Turn on LSL in the headset's software, or try `bci-stream replay`. "
            "If it runs on another machine, check the firewall.",
            file=sys.stderr,
        )


def _as_text(entry: dict[str, Any]) -> str:
    rate = f"{entry['rate']:g} Hz" if entry["rate"] else "irregular"
    no_profile = "no built-in profile; labels that name electrodes need none" if entry["rate"] else ""
    rows = {
        "type": printable(entry["type"]),
        "signal": f"{entry['channel_count']} x {entry['format']}, {rate}",
        "labels": listing(entry["labels"], 20) if entry["rate"] else "",
        "source": f"{printable(entry['source_id']) or 'no id'} on {printable(entry['host'])}",
        "fits": listing(entry["fits"]) if entry["fits"] or entry["reason"] else no_profile,
        "why not": entry["reason"],
    }
    return "\n".join([printable(entry["name"]), *(f"  {key:8}{text}" for key, text in rows.items() if text)])
