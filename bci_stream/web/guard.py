"""Applies the access rules to every request and WebSocket, before any route sees it."""

from starlette.datastructures import MutableHeaders
from starlette.requests import HTTPConnection
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from bci_stream.web.access import Access

HEALTH_PATHS = ("/healthz", "/readyz")
_FROM_A_FILE = "Serve the page from localhost, or run with --token and add ?token=TOKEN to the address."
_HEADERS = {
    "x-content-type-options": "nosniff",
    "x-frame-options": "SAMEORIGIN",
    "referrer-policy": "same-origin",
    "cache-control": "no-cache",
}


class Guard:
    def __init__(self, app: ASGIApp, access: Access) -> None:
        self._app, self._access = app, access

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        request = HTTPConnection(scope)
        refusal = self._refusal(request)
        if refusal:
            await refusal(scope, receive, send)
            return

        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                self._add_headers(MutableHeaders(scope=message), request)
            await send(message)

        await self._app(scope, receive, send_with_headers)

    def _refusal(self, request: HTTPConnection) -> PlainTextResponse | None:
        host, origin = request.headers.get("host", "localhost"), request.headers.get("origin")
        if not self._access.allows_host(host):
            return PlainTextResponse("This Host is not allowed. Use localhost, or --allow-origin.\n", 403)
        address_token = request.query_params.get("token", "")
        if origin is not None and not self._access.allows_origin(origin, host, address_token):
            advice = _FROM_A_FILE if origin == "null" else "Add it with --allow-origin."
            return PlainTextResponse(f"This Origin is not allowed. {advice}\n", 403)
        scheme, _, bearer = request.headers.get("authorization", "").partition(" ")
        offered = (
            bearer.strip() if scheme.casefold() == "bearer" else "",
            address_token,
            request.cookies.get(_cookie_name(request), ""),
        )
        if request.scope["path"] in HEALTH_PATHS or any(map(self._access.allows_token, offered)):
            return None
        advice = "A token is needed. Add ?token=TOKEN to the address, or send Authorization: Bearer TOKEN.\n"
        return PlainTextResponse(advice, 401, {"www-authenticate": "Bearer"})

    def _add_headers(self, headers: MutableHeaders, request: HTTPConnection) -> None:
        for name, value in _HEADERS.items():
            headers.setdefault(name, value)
        origin = request.headers.get("origin")
        if origin:
            headers["access-control-allow-origin"] = origin
            headers.add_vary_header("Origin")
        token = self._access.token
        if token and self._access.allows_token(request.query_params.get("token", "")):
            # The page's own scripts and styles are asked for without the query.
            headers.append(
                "set-cookie", f"{_cookie_name(request)}={token}; Path=/; HttpOnly; SameSite=Strict"
            )


def _cookie_name(request: HTTPConnection) -> str:
    """Cookies are shared between ports, and two services may run side by side."""
    return f"bci_stream_{request.scope['server'][1]}"
