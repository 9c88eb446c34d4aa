"""The console's HTTP server: the page's files, its websocket, stop, reports and metrics."""

import asyncio
import logging
import os
import re
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from functools import lru_cache
from importlib.resources import files
from typing import Final

from aiohttp import hdrs, web
from aiohttp.http import HttpProcessingError
from aiohttp.typedefs import Handler
from prometheus_client import CollectorRegistry
from prometheus_client.exposition import choose_encoder

from wakesurvey.consumers.console.access import Access, Allowance, Role, is_own_origin
from wakesurvey.consumers.console.commands import Desk
from wakesurvey.consumers.console.control_lease import Seat
from wakesurvey.consumers.console.metrics import Metrics
from wakesurvey.consumers.console.pages import LARGEST_MESSAGE, MOST_PAGES, Page
from wakesurvey.daemon.bus import BusError

# Not from `mimetypes`, which on Windows may call a script plain text.
_TYPES = {"html": "text/html", "css": "text/css", "js": "text/javascript", "svg": "image/svg+xml"}
_PAGE_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
)
_REPORT_POLICY = "sandbox allow-modals; default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_HEADERS: Final = {
    "Content-Security-Policy": _PAGE_POLICY,
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Cache-Control": "no-store",
}
_RESULT = r"/surveys/{survey:[A-Za-z0-9][A-Za-z0-9_-]{0,99}}/{file:report\.html|wake\.csv|wake\.nc}"
_LARGEST_BODY = 1024
_REQUESTS_PER_S = 50
_MOST_STOPS_IN_HAND = 32
_SIGNED_IN_S = 30 * 86400


class _Site:
    def __init__(self, desk: Desk, access: Access) -> None:
        self._desk, self._access = desk, access
        self.sockets: set[web.WebSocketResponse] = set()
        self.cookie = "wakesurvey"
        self._assets = {each.name: each.read_bytes() for each in (files(__package__) / "static").iterdir()}
        self._allowance_of = lru_cache(1024)(lambda peer: Allowance(_REQUESTS_PER_S, 10 * _REQUESTS_PER_S))
        self._stops = asyncio.Semaphore(_MOST_STOPS_IN_HAND)
        self._registry = CollectorRegistry()
        self._registry.register(Metrics(desk.console, lambda: len(self.sockets)))

    def application(self) -> web.Application:
        app = web.Application(middlewares=[self._guard], client_max_size=_LARGEST_BODY)
        app.on_response_prepare.append(_add_headers)
        app.add_routes(
            [
                web.get("/", self._asset),
                web.get("/static/{name}", self._asset),
                web.get("/session", self._session),
                web.post("/session", self._sign_in),
                web.get("/live", self._live),
                web.post("/stop", self._stop),
                web.get("/metrics", self._metrics),
                web.get(_RESULT, self._result),
            ]
        )
        return app

    @web.middleware
    async def _guard(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        host, origin = request.headers.get(hdrs.HOST, ""), request.headers.get(hdrs.ORIGIN)
        if not self._access.knows_host(host):
            raise web.HTTPForbidden(
                text="This console is not known by that name: see console.names in the rig."
            )
        needs_origin = request.method == hdrs.METH_POST or request.path == "/live"
        if (needs_origin or origin is not None) and not is_own_origin(origin or "", host):
            raise web.HTTPForbidden(text="This request did not come from the console's own page.")
        if request.path != "/stop" and not self._allowance_of(request.remote).spend():
            raise web.HTTPTooManyRequests(text=f"More than {_REQUESTS_PER_S} requests a second.")
        return await handler(request)

    def _role(self, request: web.Request) -> Role:
        scheme, _, bearer = request.headers.get(hdrs.AUTHORIZATION, "").partition(" ")
        role = self._access.role(
            bearer if scheme.lower() == "bearer" else request.cookies.get(self.cookie, "")
        )
        if role is None:
            raise web.HTTPUnauthorized(text="This needs a token.", headers={hdrs.WWW_AUTHENTICATE: "Bearer"})
        return role

    def _seat(self, request: web.Request) -> Seat:
        return Seat(request.query.get("seat", ""), self._role(request)).named(request.query.get("name", ""))

    async def _asset(self, request: web.Request) -> web.Response:
        name = request.match_info.get("name", "index.html")
        if name not in self._assets:
            raise web.HTTPNotFound
        kind = _TYPES[name.rpartition(".")[2]]
        return web.Response(body=self._assets[name], content_type=kind, charset="utf-8")

    async def _session(self, request: web.Request) -> web.Response:
        return web.json_response({"role": self._role(request)})

    async def _sign_in(self, request: web.Request) -> web.Response:
        token = (await request.read()).decode(errors="replace").strip()
        if (role := self._access.role(token)) is None:
            raise web.HTTPForbidden(text="That is not one of this console's tokens.")
        response = web.json_response({"role": role})
        if self._access.role("") is None:
            secure = request.headers[hdrs.ORIGIN].startswith("https:")
            response.set_cookie(
                self.cookie, token, max_age=_SIGNED_IN_S, httponly=True, samesite="Strict", secure=secure
            )
        return response

    async def _live(self, request: web.Request) -> web.WebSocketResponse:
        seat = self._seat(request)
        if not re.fullmatch(r"[0-9a-f]{32}", seat.secret):
            raise web.HTTPBadRequest(text="A page's seat is 32 hexadecimal digits.")
        if len(self.sockets) >= MOST_PAGES:
            raise web.HTTPServiceUnavailable(text=f"{MOST_PAGES} pages are open already.")
        socket = web.WebSocketResponse(max_msg_size=LARGEST_MESSAGE, compress=False, timeout=1.0)
        self.sockets.add(socket)
        try:
            await socket.prepare(request)
            await Page(socket, seat, self._desk).serve()
        finally:
            self.sockets.discard(socket)
        # A page that has stopped reading would never take a polite close.
        with suppress(TimeoutError):
            async with asyncio.timeout(1.0):
                await socket.close()
        if request.transport:
            request.transport.abort()
        return socket

    async def _stop(self, request: web.Request) -> web.Response:
        seat = self._seat(request)
        if self._stops.locked():
            raise web.HTTPServiceUnavailable(text="many stops are waiting for the daemon already")
        try:
            async with self._stops:
                await self._desk.stop(seat)
        except BusError as error:
            raise web.HTTPBadGateway(text=str(error)) from None
        return web.json_response({})

    async def _metrics(self, request: web.Request) -> web.Response:
        self._role(request)
        encode, kind = choose_encoder(request.headers.get(hdrs.ACCEPT, ""))
        return web.Response(body=encode(self._registry), headers={hdrs.CONTENT_TYPE: kind})

    async def _result(self, request: web.Request) -> web.FileResponse:
        self._role(request)
        path = self._desk.root / request.match_info["survey"] / request.match_info["file"]
        if not path.is_file():
            raise web.HTTPNotFound(text="There is no such file among the surveys on the console's machine.")
        return web.FileResponse(path, headers={"Content-Security-Policy": _REPORT_POLICY})


async def _add_headers(_: web.Request, response: web.StreamResponse) -> None:
    for name, value in _HEADERS.items():
        response.headers.setdefault(name, value)


def _is_our_fault(record: logging.LogRecord) -> bool:
    """Say whether to log it. aiohttp's account of a malformed request quotes its headers, tokens and all."""
    return not (record.exc_info and isinstance(record.exc_info[1], HttpProcessingError | ConnectionError))


@asynccontextmanager
async def serving(desk: Desk, access: Access, host: str, port: int) -> AsyncIterator[int]:
    """Serve the console, and yield the port that it listens on."""
    site = _Site(desk, access)
    logging.getLogger("aiohttp.server").addFilter(_is_our_fault)
    runner = web.AppRunner(site.application(), access_log=None, shutdown_timeout=0.5)
    await runner.setup()
    following = asyncio.create_task(desk.follow_the_lease())
    try:
        try:
            await web.TCPSite(runner, host, port).start()
        except OSError as error:
            cause = os.strerror(error.errno) if error.errno and error.errno > 0 else error.strerror
            raise ValueError(f"the console cannot listen on {host}, port {port}: {cause}") from None
        bound: int = runner.addresses[0][1]
        # A browser sends a host's cookies to all its ports.
        site.cookie = f"wakesurvey-{bound}"
        yield bound
    finally:
        following.cancel()
        await asyncio.gather(following, *(each.close() for each in site.sockets), return_exceptions=True)
        await runner.cleanup()
