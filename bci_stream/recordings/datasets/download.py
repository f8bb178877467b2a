"""Resumable downloads from PhysioNet. A file gets its final name only after its checksum is verified."""

import hashlib
import re
import time
from collections.abc import Callable
from http import HTTPStatus
from http.client import HTTPException
from pathlib import Path
from urllib.error import HTTPError
from urllib.request import Request, urlopen

from bci_stream.errors import InputError
from bci_stream.files import printable, replace_patiently

_CHECKSUMS = "SHA256SUMS.txt"
_TIMEOUT_S = 30
_TRIES = 4  # a download is given up after this many failures in a row with no new bytes
_MAX_BYTES = 50 * 10**6  # the largest file is under 3 MB
_AGAIN = "Run the same command again: it goes on where it stopped."
OnProgress = Callable[[float], None]  # called with the fraction of the file that has arrived


def fetch_checksums(base_url: str) -> dict[str, str]:
    """Path on the server -> SHA-256."""
    if not base_url.lower().startswith(("http://", "https://")):
        raise InputError(f"--base-url is '{printable(base_url)}'. Give an http:// or https:// address.")
    url = f"{base_url}/{_CHECKSUMS}"
    try:
        with urlopen(url, timeout=_TIMEOUT_S) as response:
            text = response.read(_MAX_BYTES).decode("latin-1")
    except (OSError, HTTPException, ValueError) as error:
        raise InputError(
            f"Cannot fetch {url}: {_cause(error)}. Check the connection, or --base-url."
        ) from error
    pairs = re.findall(r"^([0-9a-fA-F]{64})\s+\*?(?:\./)?(\S+)", text, re.M)
    return {name: checksum.lower() for checksum, name in pairs}


def fetch_file(url: str, checksum: str, target: Path, on_progress: OnProgress) -> bool:
    """Download to `target`. Returns False if it was there already."""
    if target.exists():
        if target.is_file() and _checksum(target) == checksum:
            return False
        raise InputError(f"{target} exists and differs from PhysioNet's. Move or delete it, and fetch again.")
    partial = target.with_name(f"{target.name}.part")
    for _ in range(2):  # a first mismatch may come from a stale partial file, so try once more from scratch
        _download(url, partial, on_progress)
        if _checksum(partial) == checksum:
            replace_patiently(partial, target)
            return True
        partial.unlink()
    raise InputError(
        f"{url} does not match its checksum, so it was not kept. Try later, or another --base-url."
    )


def _download(url: str, partial: Path, on_progress: OnProgress) -> None:
    partial.touch()
    failures = most_bytes = 0
    while True:
        try:
            return _append_rest(url, partial, on_progress)
        except (OSError, HTTPException) as error:
            refused = isinstance(error, HTTPError) and error.code < HTTPStatus.INTERNAL_SERVER_ERROR
            size = partial.stat().st_size
            failures = 1 if size > most_bytes else failures + 1
            most_bytes = max(size, most_bytes)
            if refused or failures == _TRIES:
                if not size:
                    partial.unlink()
                raise InputError(f"Cannot fetch {url}: {_cause(error)}. {_AGAIN}") from error
            time.sleep(0.2 * failures**2)


def _append_rest(url: str, partial: Path, on_progress: OnProgress) -> None:
    have = partial.stat().st_size
    request = Request(url, headers={"Range": f"bytes={have}-"} if have else {})
    try:
        response = urlopen(request, timeout=_TIMEOUT_S)
    except HTTPError as error:
        error.close()
        if error.code == HTTPStatus.REQUESTED_RANGE_NOT_SATISFIABLE:  # the partial file is complete
            return
        raise
    mode = "ab" if response.status == HTTPStatus.PARTIAL_CONTENT else "wb"
    with response, partial.open(mode) as file:
        total = file.tell() + (response.length or 0)
        while block := response.read1(2**16):
            file.write(block)
            if file.tell() > _MAX_BYTES:
                return  # not the file we asked for, as its checksum will show
            on_progress(file.tell() / max(total, file.tell()))
        if file.tell() < total:
            raise ConnectionError("the connection closed early")


def _checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _cause(error: Exception) -> str:
    reason = error if isinstance(error, HTTPError) else getattr(error, "reason", error)
    return printable(str(reason), 200)
