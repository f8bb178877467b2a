"""Identifying a file's format, including formats that we cannot read, so that the error can give advice."""

import re
from pathlib import Path

from bci_stream.errors import InputError
from bci_stream.recordings.recording import NotARecordingError

READABLE_FORMATS = "EDF, BDF, GDF, XDF, BrainVision (.vhdr), BCI2000 (.dat), FIF, EEGLAB (.set) or CSV"
MNE_FORMATS = ("brainvision", "eeglab", "fif", "gdf")  # read by `mne_formats`; the rest have a module each
TRUE_LABELS_FOLDER = "true_labels"
TEXT_SUFFIXES = (".csv", ".tsv", ".txt")
RECORDER_SUFFIXES = (".edf", ".bdf", ".gdf", ".xdf", ".vhdr")
TOOLBOX_SUFFIXES = (".fif", ".set")  # as MNE and EEGLAB save their work
_BINARY_SUFFIXES = (*RECORDER_SUFFIXES, *TOOLBOX_SUFFIXES)
SUFFIXES = (*_BINARY_SUFFIXES, ".dat", *TEXT_SUFFIXES)

# Each format's first bytes. Anything else is tried as text.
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
# Formats that we cannot read: (description, suffixes, first bytes, advice).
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
    """The header file, for a format that keeps its samples in a separate file; otherwise `path`."""
    suffix = _MAIN_SUFFIX.get(path.suffix.lower())
    return path.with_suffix(suffix) if suffix and path.with_suffix(suffix).is_file() else path


def is_label_file(path: Path) -> bool:
    """Whether this is one of BCI Competition IV's files of true labels, which is read with its GDF file."""
    return path.suffix == ".mat" and (
        path.parent.name == TRUE_LABELS_FOLDER or path.with_suffix(".gdf").is_file()
    )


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
    unread = [(kind, advice) for kind, suffixes, _, advice in _UNREAD if suffix in suffixes.split()]
    unread += [(kind, advice) for kind, _, first, advice in _UNREAD if first and re.match(first, start)]
    if unread:
        kind, advice = unread[0]
        raise NotARecordingError(f"{path} is not a recording that we can read: it is {kind}. {advice}")
    if suffix in _BINARY_SUFFIXES:
        raise InputError(
            f"{path} does not begin as a {suffix} file does: it is damaged or misnamed. "
            "Copy, download or export it again."
        )
    return "text"
