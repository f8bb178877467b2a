"""Loading liblsl, which is the one part of the install that can be missing."""

from collections.abc import Callable
from functools import cache
from typing import Any

from bci_stream.errors import InputError

# Without KnownPeers, only one of this machine's outlets would be found.
_THIS_MACHINE = """
[ports]
IPv6 = disable
[multicast]
ResolveScope = machine
ListenAddress = 127.0.0.1
MachineAddresses = {127.0.0.1}
[lab]
KnownPeers = {127.0.0.1}
[log]
level = -3
"""


@cache
def lsl() -> Any:
    """The pylsl module."""
    try:
        import pylsl
    except (ImportError, OSError, RuntimeError, AttributeError) as error:
        reason = str(error).strip().partition("\n")[0]
        raise InputError(
            f"The LSL library, liblsl, cannot be loaded: {reason}\n"
            "Try `pip install --force-reinstall pylsl` or `conda install -c conda-forge liblsl`, or download "
            "it from https://github.com/sccn/liblsl/releases and set PYLSL_LIB to the library file."
        ) from error
    return pylsl


def keep_on_this_machine() -> None:
    """Keep LSL's discovery off the network. liblsl reads this once, so call it first."""
    try:
        lsl().set_config_content(_THIS_MACHINE)
    except NotImplementedError as error:
        raise InputError(
            "This liblsl is too old to be kept on this machine. Unset PYLSL_LIB, or install 1.17.7 or later."
        ) from error


def read_text(read: Callable[..., str], *arguments: str) -> str:
    """Call one of pylsl's getters. They insist on UTF-8, but Windows programs send their code page."""
    try:
        return read(*arguments)
    except UnicodeDecodeError as error:
        return error.object.decode("cp1252", errors="replace")


def local_clock() -> float:
    """This machine's LSL time, in seconds."""
    return float(lsl().local_clock())
