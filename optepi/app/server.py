"""Serve the page to this computer alone."""

import asyncio
import importlib.util
import os
import re
import socket
import threading
import webbrowser
from collections.abc import Sequence
from pathlib import Path
from typing import cast

import uvicorn
from htmltools import RenderedHTML
from shiny import App, Inputs, Outputs, Session
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from optepi_formulations import models
from optepi_formulations.model.plain_inputs import HasAges

from ..errors import InputError
from ..inputs import files, requests
from ..inputs.discovery import discover
from ..inputs.presets import USUAL_COUNTRY
from ..inputs.scenario import Overrides
from . import page, uploads
from .question import Source
from .tab import Tab

HOST = "127.0.0.1"
_EXAMPLE = {"country": USUAL_COUNTRY, "disease": "covid-2020"}
# Shiny evaluates the conditions of its panels, and Plotly writes styles. Nothing may come from another address.
_POLICY = (
    b"default-src 'self'; script-src 'self' 'unsafe-eval'; style-src 'self' 'unsafe-inline'; img-src 'self' data:; "
    b"frame-ancestors 'none'"
)


def serve(scenario: str | None, plugins: Sequence[str], port: int, *, opens_browser: bool) -> None:
    """Run until Ctrl-C. A mistake in the scenario is raised before anything starts."""
    discover()
    if scenario is None:  # a model that takes a country age by age is the one for a real epidemic
        first = Source("listed", next(name for name in models.names() if isinstance(models.get(name), HasAges)))
    else:
        requests.scenario(scenario, Overrides())
        is_listed = not os.path.exists(scenario) and scenario in (*models.names(), *files.shipped())
        first = Source("listed" if is_listed else "command", scenario)
    spec = importlib.util.find_spec("plotly")
    assert spec and spec.origin
    assets = {
        "/static": Path(__file__).parent / "static",
        "/plotly.min.js": Path(spec.origin).parent / "package_data" / "plotly.min.js",
    }

    def follow(input: Inputs, output: Outputs, session: Session) -> None:
        Tab(session, first, {} if scenario else _EXAMPLE, plugins).follow()

    app = App(page.layout(first), follow, static_assets=assets)
    # Shiny's one inline script turns on its spinners, and the page has its own.
    page_of_app = cast(RenderedHTML, app.ui)
    page_of_app["html"] = re.sub("<script>.*?</script>", "", page_of_app["html"])
    with _listening(port) as listener:
        port = listener.getsockname()[1]
        config = uvicorn.Config(
            guarded(app, port),
            log_level="warning",
            proxy_headers=False,
            ws_max_size=2 * uploads.MAX_BYTES,  # an upload comes this way, in base 64
            timeout_graceful_shutdown=5,
        )
        print(f"The page is at http://{HOST}:{port}/\nPress Ctrl-C to stop.", flush=True)
        if opens_browser:  # a browser in the terminal would not return until it is closed
            threading.Thread(target=webbrowser.open, args=(f"http://{HOST}:{port}/",), daemon=True).start()
        asyncio.run(uvicorn.Server(config).serve([listener]))


def guarded(app: ASGIApp, port: int) -> ASGIApp:
    """Refuse what another site's page could send: by its Origin, or by its Host if its name now points here."""
    hosts = {f"{name}{end}".encode() for name in (HOST, "localhost") for end in (f":{port}", *[""] * (port == 80))}

    async def guard(scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_policy(message: Message) -> None:
            if message["type"] == "http.response.start":
                message["headers"] = [*message.get("headers", ()), (b"content-security-policy", _POLICY)]
            await send(message)

        if scope["type"] == "lifespan":
            return await app(scope, receive, send)
        headers = dict(scope["headers"])
        own = b"http://" + (host := headers.get(b"host", b"").lower())
        # The page posts nothing, and Shiny's own uploads have no limit.
        if host in hosts and headers.get(b"origin", own) == own and scope.get("method", "GET") in ("GET", "HEAD"):
            await app(scope, receive, send_with_policy)
        elif scope["type"] == "websocket":
            await send({"type": "websocket.close"})
        else:
            await PlainTextResponse(f"This server answers only its own page, at {HOST}.", 403)(scope, receive, send)

    return guard


def _listening(port: int) -> socket.socket:
    try:
        return socket.create_server((HOST, port))
    except OSError as error:
        cause = os.strerror(error.errno or 0).lower()
        raise InputError(f"port {port} cannot be used ({cause}): give another --port, or leave it out") from None
