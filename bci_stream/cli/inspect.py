"""`bci-stream inspect`."""

import json
import textwrap
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument

from bci_stream.cli.options import Json
from bci_stream.cli.reading import with_reading_flags
from bci_stream.errors import InputError
from bci_stream.files import check_readable, printable

if TYPE_CHECKING:
    from bci_stream.devices.profile import Profile
    from bci_stream.recordings.options import ReadOptions
    from bci_stream.recordings.recording import Recording

_MOST_LABELS_SHOWN = 40
_TIMELINE_START, _TIMELINE_END = 24, 4  # how many of a long recording's first and last cues are shown

EXAMPLES = """
bci-stream inspect day1.edf
bci-stream inspect balert-left-right-cnn
"""


@with_reading_flags
def command(
    file: Annotated[Path, Argument(help="A recording, a manifest, a model file, or a shipped model's name.")],
    reading: "ReadOptions",
    as_json: Json = False,
) -> None:
    """Show what a recording or a model holds."""
    if _is_model(file):
        report, show = _describe_model(file, reading.profile), _show_model
    else:
        manifest = _describe_manifest(file)
        if manifest:
            report, show = manifest, _show_manifest
        else:
            report, show = _describe_recording(file, reading), _show_recording
    if as_json:
        print(json.dumps(report))
    else:
        show(report)


def _is_model(file: Path) -> bool:
    is_shipped_name = not (file.suffix or file.parent.name or file.exists())
    if file.suffix.lower() == ".onnx" or is_shipped_name:
        return True
    check_readable(file)
    with file.open("rb") as content:
        return content.read(1) == b"\x08"  # ONNX begins with its version field; no recording does


def _fitting_devices(channels: list[str], profile: "Profile | None", of_model: bool) -> list[str]:
    """A recording must hold all of a device's channels, and a device all of a model's."""
    from bci_stream.devices.channels import match_channels
    from bci_stream.devices.profile import builtin_profiles

    profiles = [profile, *builtin_profiles()] if profile else builtin_profiles()
    fitting = []
    for each in profiles:
        wanted, found = (channels, each.channels) if of_model else (each.channels, channels)
        try:
            match_channels(wanted, found)
        except InputError:
            continue
        fitting.append(each.name)
    return list(dict.fromkeys(fitting))


def _describe_recording(file: Path, reading: "ReadOptions") -> dict[str, Any]:
    from bci_stream.recordings.datasets.runs import fingerprint
    from bci_stream.recordings.reader import read

    recording = read(file, reading)
    return {
        **summarise(recording),
        **_summarise_cues(recording, reading),
        "devices": _fitting_devices(list(recording.channels), reading.profile, of_model=False),
        "fingerprint": fingerprint(recording),
    }


def summarise(recording: "Recording") -> dict[str, Any]:
    """A recording's figures, ready for JSON. A channel with no finite sample has a `std_uv` of None."""
    import numpy as np

    stds_uv, missing = [], []
    for channel in recording.samples_uv.T:
        present = channel[np.isfinite(channel)]
        stds_uv.append(float(f"{present.std(dtype=np.float64):.7g}") if len(present) else None)
        missing.append(len(channel) - len(present))
    return {
        "kind": "recording",
        "rate": recording.rate_hz,
        "channels": list(recording.channels),
        "samples": len(recording.samples_uv),
        "duration_s": round(recording.duration_s, 6),
        "gaps": len(recording.gaps),
        "events": dict(sorted(Counter(event.label for event in recording.events).items())),
        "std_uv": stds_uv,
        "missing": missing,
        "left_out": list(recording.left_out),
        "resumes_s": [gap.resume_s for gap in recording.gaps],
        "marker_sources": {source: len(events) for source, events in recording.markers.items()},
    }


def _summarise_cues(recording: "Recording", options: "ReadOptions") -> dict[str, Any]:
    from bci_stream.recordings.events.labels import meaning, plain_label
    from bci_stream.recordings.events.trials import find_cues

    codes = options.label_map(recording.path)
    meanings = {label: meaning(label, codes) for label in sorted({event.label for event in recording.events})}
    report = find_cues(recording, codes, trial_s=options.trial_s)
    return {
        "classes": {label: name for label, name in meanings.items() if name != plain_label(label)},
        "cues": [{"onset_s": c.onset_s, "duration_s": c.duration_s, "label": c.label} for c in report.cues],
        "dropped": {reason: count for reason, count in report.dropped.items() if count > 0},
        "account": " ".join([report.describe(), *report.problems]),
    }


def _describe_manifest(file: Path) -> dict[str, Any] | None:
    from bci_stream.recordings.datasets.manifests import read_manifest

    sources = read_manifest(file)
    if sources is None:
        return None
    rows = [{"file": str(source.path), "person": source.person, "label": source.label} for source in sources]
    return {"kind": "manifest", "files": rows}


def _describe_model(file: Path, profile: "Profile | None") -> dict[str, Any]:
    from bci_stream.model.model import load_model

    model = load_model(file)
    return {
        "kind": "model",
        **model.info.model_dump(mode="json"),
        "bytes": len(model.content),
        "devices": _fitting_devices(list(model.info.preprocessing.channels), profile, of_model=True),
        "warnings": model.warnings(),
    }


def _show_recording(report: dict[str, Any]) -> None:
    _line("Rate", f"{report['rate']:g} Hz")
    _line("Length", f"{report['duration_s']:.1f} s, {report['samples']:,} samples, {report['gaps']} gaps")
    _line("Fits", ", ".join(report["devices"]) or "no built-in device")
    sources = ", ".join(f"{count} in {source}" for source, count in report["marker_sources"].items())
    _line("Events", sources or "0")
    for label, count in list(report["events"].items())[:_MOST_LABELS_SHOWN]:
        means = f" = {report['classes'][label]}" if label in report["classes"] else ""
        _line("", f"{count} x {printable(label, 60)}{means}")
    if len(report["events"]) > _MOST_LABELS_SHOWN:
        _line("", f"and {len(report['events']) - _MOST_LABELS_SHOWN} more labels: see --json")
    _show_cues(report)
    _line("Channels", f"{len(report['channels'])}, each with its standard deviation in microvolts")
    for name, std_uv, missing in zip(report["channels"], report["std_uv"], report["missing"], strict=True):
        remarks = ("  flat" if std_uv == 0 else "") + (f"  {missing:,} samples missing" if missing else "")
        std = "-" if std_uv is None else f"{std_uv:.1f}"
        _line("", f"{printable(name, 40):<16}{std:>9}{remarks}")
    if report["left_out"]:
        _line("Left out", ", ".join(report["left_out"]))


def _show_cues(report: dict[str, Any]) -> None:
    if report["events"]:
        _line("Cues", report["account"])
    rows = [(cue["onset_s"], f"{cue['label']} for {cue['duration_s']:.2f} s") for cue in report["cues"]]
    rows += [(resume_s - 1e-6, "(the signal resumes after a gap)") for resume_s in report["resumes_s"]]
    lines = [f"{max(onset_s, 0):8.2f} s  {text}" for onset_s, text in sorted(rows)]
    hidden = len(lines) - _TIMELINE_START - _TIMELINE_END
    if hidden > 1:
        lines[_TIMELINE_START:-_TIMELINE_END] = [f"and {hidden} more: see --json"]
    for number, line in enumerate(lines):
        print(f"{'' if number else 'Timeline':<11}{printable(line)}")


def _show_manifest(report: dict[str, Any]) -> None:
    for row in report["files"]:
        print("\t".join(printable(cell, 4096) for cell in row.values()))


def _show_model(report: dict[str, Any]) -> None:
    steps, runs = report["preprocessing"], report["learned_from"]
    _line("Task", f"{report['task']} ({', '.join(report['classes'])})")
    _line("Recipe", f"{report['recipe']}{', calibrated' if report['calibrated'] else ''}")
    _line("File", f"{report['bytes'] / 1000:,.0f} kB, format {report['format']}")
    _line("Made for", report["device"])
    _line("Fits", ", ".join(report["devices"]) or "no built-in device")
    _line("Channels", " ".join(steps["channels"]))
    _line("Window", f"{steps['window_s']:g} s at {steps['rate_hz']:g} Hz")
    _line("Bands", ", ".join(f"{low:g}-{high:g} Hz" for low, high in steps["bands_hz"]))
    _line("Alignment", "follows the person's signal" if steps["alignment"] else "none")
    if steps["feature"]:
        _line("Feature", steps["feature"]["name"])
    _line("Learned", f"runs: {len(runs)}; people: {len({run['person'] for run in runs})}")
    for score in report["scores"]:
        figures = f"{score['balanced_accuracy']:.1%} balanced accuracy on {score['trials']} trials"
        _line("Score", f"{figures}, where guessing can reach {score['chance_high']:.1%}. {score['method']}")
    for warning in report["warnings"]:
        _line("Note", warning)
    for credit in report["credit"].splitlines():
        _line("Credit", credit)


def _line(heading: str, text: str) -> None:
    print(
        textwrap.fill(printable(text, 5000), 100, initial_indent=f"{heading:<11}", subsequent_indent=" " * 11)
    )
