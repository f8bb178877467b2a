"""Loading liblsl, which is the one part of the install that can be missing."""

import inspect
import os
import sys
from collections.abc import Callable
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from threading import Lock
from typing import Any, NamedTuple

from bci_stream.errors import InputError
from bci_stream.lsl import settings


class _Library(NamedTuple):
    pylsl: Any
    peer_delay_s: float


_library: _Library | None = None
_loading = Lock()


def lsl() -> Any:
    """The pylsl module."""
    return _loaded().pylsl


def peer_delay_s() -> float:
    """How long a search has run when liblsl first asks the KnownPeers."""
    return _loaded().peer_delay_s


def keep_on_this_machine() -> None:
    """Keep LSL's discovery off the network, whatever the user's settings."""
    configure(settings.THIS_MACHINE)


def configure(chosen: settings.Settings) -> None:
    """Use these in place of the user's settings. liblsl reads its settings once, so call this first."""
    global _library
    pylsl = _import_pylsl()
    try:
        _library = _configured(pylsl, chosen)
    except NotImplementedError as error:
        raise InputError(
            "This liblsl is too old to be kept on this machine. Unset PYLSL_LIB, or install 1.17.7 or later."
        ) from error


def reads_int64() -> bool:
    """Whether pylsl can pull int64. On Windows and 32-bit systems it has a Python stub that only raises."""
    return not inspect.isfunction(import_module("pylsl.lib").fmt2pull_chunk[lsl().cf_int64])


def read_text(read: Callable[..., str], *arguments: str) -> str:
    """Call a pylsl getter. The getters assume UTF-8, but Windows programs send text in their code page."""
    try:
        return read(*arguments)
    except UnicodeDecodeError as error:
        return error.object.decode("cp1252", errors="replace")


def local_clock() -> float:
    """This machine's LSL time, in seconds."""
    return float(lsl().local_clock())


def _loaded() -> _Library:
    global _library
    if _library is None:
        with _loading:
            _library = _library or _with_users_settings()
    return _library


def _with_users_settings() -> _Library:
    pylsl, users = _import_pylsl(), settings.users_settings()
    try:
        return _configured(pylsl, users)
    except NotImplementedError:  # before 1.17.7, liblsl can only read the user's file itself
        return _Library(pylsl, settings.peer_delay_s(users))


def _configured(pylsl: Any, chosen: settings.Settings) -> _Library:
    complete = settings.with_our_defaults(chosen)
    pylsl.set_config_content(settings.as_text(complete))
    return _Library(pylsl, settings.peer_delay_s(complete))


def _import_pylsl() -> Any:
    # pylsl bundles no liblsl for Linux on ARM, or with glibc before 2.35. MNE-LSL bundles one for both.
    if not os.environ.get("PYLSL_LIB") and not _bundled("pylsl"):
        spare = _bundled("mne_lsl")
        if spare:
            os.environ["PYLSL_LIB"] = str(spare)
    try:
        import pylsl
    except (ImportError, OSError, RuntimeError, AttributeError) as error:
        reason = str(error).strip().partition("\n")[0]
        raise InputError(f"The LSL library, liblsl, cannot be loaded: {reason}\n{_remedy()}") from error
    return pylsl


def _bundled(package: str) -> Path | None:
    """The liblsl inside a package, found without importing it."""
    spec = find_spec(package)
    folders = map(Path, spec.submodule_search_locations or ()) if spec else ()
    return next((path for folder in folders for path in sorted(folder.glob("**/lib/*lsl*.*"))), None)


def _remedy() -> str:
    if os.environ.get("PYLSL_LIB"):
        first = "Unset PYLSL_LIB, or correct it"
    elif sys.platform == "linux":
        first = "Run `pip install mne-lsl`, which holds the library for ARM and for older systems"
    elif sys.platform == "win32":
        first = "Install Microsoft's Visual C++ Redistributable, and `pip install --force-reinstall pylsl`"
    else:
        first = "Run `pip install --force-reinstall pylsl`"
    return (
        f"{first}. Failing that, `conda install -c conda-forge liblsl`, or build it from "
        "https://github.com/sccn/liblsl and set PYLSL_LIB to the library file."
    )
