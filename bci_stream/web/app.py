"""The HTTP routes and the WebSocket."""

import asyncio
import mimetypes
from pathlib import Path
from typing import Any

from fastapi import FastAPI, WebSocket
from fastapi.responses import JSONResponse, PlainTextResponse, Response
from fastapi.staticfiles import StaticFiles
from pydantic.json_schema import models_json_schema
from starlette.types import Receive, Scope, Send

from bci_stream.errors import InputError
from bci_stream.live.messages.publisher import Client, serialise
from bci_stream.live.messages.schemas import MESSAGES
from bci_stream.live.service import Service
from bci_stream.trials.messages import PROTOCOL
from bci_stream.web.access import Access
from bci_stream.web.guard import Guard
from bci_stream.web.monitoring import HeadsetSummary, Report, summarise
from bci_stream.web.transport import QueuedTransport

MAX_CLIENTS = 1000  # of all headsets together

_PAGE = Path(__file__).with_name("page")
_TRY_AGAIN_LATER = 1013


class _App(FastAPI):
    def openapi(self) -> dict[str, Any]:
        """OpenAPI has no words for a WebSocket, so its messages are listed among the schemas."""
        if self.openapi_schema is None:
            _, schemas = models_json_schema(
                [(message, "validation") for message in MESSAGES], ref_template="#/components/schemas/{model}"
            )
            super().openapi().setdefault("components", {}).setdefault("schemas", {}).update(schemas["$defs"])
        return super().openapi()


def build_app(service: Service, access: Access) -> FastAPI:
    app = _App(
        title="bci-stream",
        version=str(PROTOCOL),
        description="Predictions come over the WebSocket at `/ws`, as the JSON messages under Schemas.",
        docs_url=None,  # these two pages load their scripts from another host
        redoc_url=None,
    )
    app.add_middleware(Guard, access=access)
    report = Report(service.headsets)

    @app.get("/healthz")
    async def healthz() -> Response:
        """200 while the process serves."""
        return JSONResponse({"ok": True})

    @app.get("/readyz", responses={503: {"description": "Not live"}, 404: {"description": "No such headset"}})
    async def readyz(headset: str | None = None) -> Response:
        """200 only while this headset is `live`, or while any is if none is named."""
        states = [each.state for each in service.headsets if headset in (None, each.id)]
        if not states:  # this route needs no token, so it does not list the ids
            return PlainTextResponse("There is no such headset. /headsets lists them.\n", 404)
        live = "live" in states
        return JSONResponse({"state": "live" if live else states[0]}, 200 if live else 503)

    @app.get("/headsets", response_model=list[HeadsetSummary])
    async def headsets() -> Response:
        """Every headset, in the order of `--stream`."""
        summaries = b",".join(serialise(summarise(headset)) for headset in service.headsets)
        return Response(b"[" + summaries + b"]", media_type="application/json")

    @app.get("/metrics", response_class=PlainTextResponse)
    async def metrics() -> Response:
        """Counts and latencies, as Prometheus text."""
        return Response(report.text(), media_type="text/plain; version=0.0.4")

    @app.websocket("/ws")
    async def messages(websocket: WebSocket) -> None:
        await _attend(websocket, service)

    mimetypes.add_type("text/javascript", ".js")  # some Windows registries say text/plain
    app.mount("/", _Page(directory=_PAGE, html=True, check_dir=False))
    return app


class _Page(StaticFiles):
    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "websocket":
            await PlainTextResponse("The WebSocket is at /ws.\n", 404)(scope, receive, send)
        else:
            await super().__call__(scope, receive, send)


async def _attend(websocket: WebSocket, service: Service) -> None:
    try:
        headset = service.find(websocket.query_params.get("headset"))
    except InputError as error:
        await websocket.send_denial_response(PlainTextResponse(f"{error}\n", 404))
        return
    await websocket.accept()
    if sum(len(each.publisher.clients) for each in service.headsets) >= MAX_CLIENTS:
        await websocket.close(_TRY_AGAIN_LATER, f"The limit of {MAX_CLIENTS} clients is reached.")
        return
    transport = QueuedTransport(websocket)
    client, sending = Client(transport), asyncio.create_task(transport.keep_sending())
    try:
        headset.publisher.join(client)
        async for text in transport.requests():
            headset.on_request(client, text)
    finally:
        headset.on_disconnect(client)
        sending.cancel()
