"""Who may use the service. Brain signals are personal data."""

import hmac
import re
from dataclasses import dataclass
from urllib.parse import urlsplit

from bci_stream.errors import InputError
from bci_stream.files import printable
from bci_stream.web.listener import is_loopback

_TOKEN = re.compile(r"[A-Za-z0-9._~-]{1,256}")  # what needs no escaping in an address or a cookie


@dataclass(frozen=True)
class Access:
    host: str = "127.0.0.1"  # the address listened on
    token: str | None = None
    origins: tuple[str, ...] = ()  # sites let in besides the local ones

    def __post_init__(self) -> None:
        if self.token is None and not is_loopback(self.host):
            raise InputError(
                f"Listening on '{printable(self.host)}' lets other machines read brain signals, so it needs "
                "a token. Set BCI_STREAM_TOKEN or give --token. To make one: "
                'python -c "import secrets; print(secrets.token_urlsafe())"'
            )
        if self.token is not None and not _TOKEN.fullmatch(self.token):
            raise InputError("The token must be 1 to 256 letters, digits, or any of . _ ~ -. Choose another.")
        for origin in self.origins:
            if origin != "null" and (_site(origin) is None or "*" in origin):
                raise InputError(
                    f"--allow-origin is '{printable(origin)}'. Give one site, such as https://lab.example.org."
                )

    def allows_host(self, header: str) -> bool:
        """Stops a site that points its own name at 127.0.0.1. On other addresses, the token does."""
        site = _site(f"http://{header}")
        if site is None:
            return False
        named = {allowed[1] for allowed in map(_site, self.origins) if allowed}
        return not is_loopback(self.host) or is_loopback(site[1]) or site[1] in named

    def allows_origin(self, origin: str, host_header: str, address_token: str = "") -> bool:
        """A file has the origin "null", but so has any site's sandboxed frame. Only the token tells which."""
        if origin == "null" and self.token is not None and self.allows_token(address_token):
            return True
        if origin == "file://" or origin in self.origins:
            return True
        site = _site(origin)
        if site is None:
            return False
        own = _site(f"{site[0]}://{host_header}")
        return is_loopback(site[1]) or site == own or site in map(_site, self.origins)

    def allows_token(self, offered: str) -> bool:
        return self.token is None or hmac.compare_digest(offered.encode(), self.token.encode())


def _site(origin: str) -> tuple[str, str, int | None] | None:
    try:
        parts = urlsplit(origin)
        port = parts.port or {"http": 80, "https": 443}.get(parts.scheme)
    except ValueError:
        return None
    if not parts.scheme or not parts.hostname or "@" in parts.netloc:
        return None
    return parts.scheme, parts.hostname, port
