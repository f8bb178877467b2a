"""Telling a file's format, also where we cannot read it."""

import re
from pathlib import Path

from bci_stream.errors import InputError
from bci_stream.recordings.recording import NotARecordingError

READ = "EDF, BDF, GDF, XDF, BrainVision (.vhdr), BCI2000 (.dat), FIF, EEGLAB (.set) or CSV"
TEXT_SUFFIXES = (".csv", ".tsv", ".txt")
RECORDER_SUFFIXES = (".edf", ".bdf", ".gdf", ".xdf", ".vhdr")
TOOLBOX_SUFFIXES = (".fif", ".set")  # as MNE and EEGLAB save their work
_BINARY_SUFFIXES = (*RECORDER_SUFFIXES, *TOOLBOX_SUFFIXES)
SUFFIXES = (*_BINARY_SUFFIXES, ".dat", *TEXT_SUFFIXES)

# A module of `formats`, and how its files begin. Anything else is tried as text.
_SIGNATURES = {
    "edf": rb"0       |\xffBIOSEMI",
    "gdf": rb"GDF \d",
    "xdf": rb"XDF:",
    "brainvision": rb"(?:\xef\xbb\xbf)?Brain ?Vision[ \w-]* Header File",
    "bci2000": rb"BCI2000V=|HeaderLen=",
    "fif": rb"\0\0\0\x64\0\0\0\x1f",
}
_MAIN_SUFFIX = {".eeg": ".vhdr", ".vmrk": ".vhdr", ".fdt": ".set"}

_CONVERT = "Export it as EDF or CSV, or open it with MNE and save it as FIF."
_SAVE, _UNPACK = "Save it as CSV.", "Unpack it first."
# What it is, its suffixes, how it begins, and what to do.
_UNREAD = (
    ("a spreadsheet", ".xlsx .xlsm .xls .ods .numbers", rb"\xd0\xcf\x11\xe0", _SAVE),
    ("a MATLAB file", ".mat", rb"MATLAB \d", _CONVERT),
    ("an NWB or HDF5 file", ".nwb .h5 .hdf5", rb"\x89HDF", _CONVERT),
    ("a NumPy file", ".npy .npz", rb"\x93NUMPY", _SAVE),
    ("a Parquet file", ".parquet", rb"PAR1", _SAVE),
    ("a Python pickle", ".pkl .pickle", None, _SAVE),
    ("a Neuroscan or ANT file", ".cnt", None, _CONVERT),
    ("an EGI file", ".mff .egi", None, _CONVERT),
    ("a Curry file", ".cdt", None, _CONVERT),
    ("a Micromed file", ".trc", None, _CONVERT),
    ("an OpenViBE file", ".ov", None, "Convert it to CSV or EDF with openvibe-convert."),
    ("a Blackrock file", ".nev .ns2 .ns3 .ns5 .ns6", None, _CONVERT),
    ("a BIOPAC file", ".acq", None, _CONVERT),
    ("an EyeLink file, of eye movements", "", rb"SR_RESEARCH", "Give the EEG that was recorded with it."),
    ("a Neuroelectrics file", ".nedf", None, _CONVERT),
    ("a Nihon Kohden file, or BrainVision samples without their .vhdr", ".eeg", None, _CONVERT),
    ("EEGLAB samples without their .set", ".fdt", None, "Copy that beside it."),
    ("a compressed file", ".zip .gz .bz2 .xz .7z .xdfz", rb"PK\x03\x04|\x1f\x8b|BZh\d|\xfd7zXZ", _UNPACK),
)
UNREAD_SUFFIXES = tuple(suffix for _, suffixes, _, _ in _UNREAD for suffix in suffixes.split())


def main_file(path: Path) -> Path:
    """The header, for a format that keeps its samples in another file."""
    suffix = _MAIN_SUFFIX.get(path.suffix.lower())
    return path.with_suffix(suffix) if suffix and path.with_suffix(suffix).is_file() else path


def format_of(path: Path) -> str:
    with path.open("rb") as file:
        start = file.read(64)
    suffix = path.suffix.lower()
    if suffix == ".set" and start.startswith(b"MATLAB"):
        return "eeglab"
    for name, signature in _SIGNATURES.items():
        # A padded table may begin as an EDF does.
        if re.match(signature, start) and not (name == "edf" and suffix in TEXT_SUFFIXES):
            return name
    by_suffix = [entry for entry in _UNREAD if suffix in entry[1].split()]
    for kind, _, _, advice in by_suffix or [e for e in _UNREAD if e[2] and re.match(e[2], start)]:
        raise NotARecordingError(f"{path} is not a recording that we can read: it is {kind}. {advice}")
    if suffix in _BINARY_SUFFIXES:
        raise InputError(
            f"{path} does not begin as a {suffix} file does: it is damaged or misnamed. "
            "Copy, download or export it again."
        )
    return "text"
