"""The usual ways to wire an amplifier whose owner decides which electrode goes on which input."""

from collections.abc import Sequence

from bci_stream.devices.channels import pins_among
from bci_stream.devices.profile import load_profile

Sites = tuple[str | None, ...]  # an electrode for each column, or None where the column is not EEG

OWNER_WIRED = ("cyton", "cyton-daisy")  # profiles whose order is only the vendor's default
# BioSemi's LSL app sends at least this many pins, so its stream does not tell these two caps apart.
FEWEST_PINS, SMALL_CAPS = 32, ("biosemi16", "biosemi32")

_MOTOR = ("FC3", "FC4", "C3", "Cz", "C4", "CP3", "CP4", "Pz")
_USUAL = (
    ("Over the hand areas (recommended)", ("C3", "Cz", "C4", "Pz")),
    ("Over the hand areas (recommended)", _MOTOR),
    ("Over the hand areas (recommended)", (*_MOTOR, "F3", "F4", "C5", "C1", "C2", "C6", "P3", "P4")),
    ("OpenBCI's motor imagery tutorial", ("C3", "Cz", "C4", "P3", "Pz", "P4", "O1", "O2")),
)


def usual_wirings(labels: Sequence[str], columns: int) -> dict[str, Sites]:
    """Each by its title, for a stream with these labels, if any, and this many columns."""
    if len(pins_among(labels)) == FEWEST_PINS:
        return {
            cap.title: tuple(name if name in cap.channels else None for name in cap.rename(labels))
            for cap in map(load_profile, SMALL_CAPS)
        }
    defaults = (("Ultracortex, as assembled", load_profile(name).channels) for name in OWNER_WIRED)
    return {title: sites for title, sites in (*_USUAL, *defaults) if len(sites) == columns}
