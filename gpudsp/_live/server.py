"""The live shift's page and its HTTP interface."""

import asyncio
import hmac
import ipaddress
import re
import socket
import tempfile
import time
from collections.abc import Awaitable, Callable
from contextlib import suppress
from importlib import resources
from pathlib import Path
from typing import Any

from aiohttp import web

from gpudsp._base.errors import InputError
from gpudsp._live.desk import Desk
from gpudsp._live.events import Event
from gpudsp._live.feeds import is_loopback
from gpudsp._live.view import View, chart_of
from gpudsp._model.records import parse_json
from gpudsp._report.forms import report

TOKEN_VARIABLE, SHORTEST_TOKEN = "GPUDSP_TOKEN", 16
LONGEST_BODY = 4096
_A_SECOND, _BURST, _MOST_CLIENTS = 50, 200, 1000  # These limit each address's requests.
_WAIT_SECONDS = 10
_FILES = {
    "/": ("page.html", "text/html"),
    "/page.js": ("page.js", "text/javascript"),
    "/page.css": ("page.css", "text/css"),
}
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src data:; frame-ancestors 'none'", "Cache-Control": "no-store",
    "X-Content-Type-Options": "nosniff", "Referrer-Policy": "same-origin",
}  # fmt: skip
Handler = Callable[[web.Request], Awaitable[web.StreamResponse]]


def _refusal(status: int, text: str) -> web.Response:
    return web.json_response({"error": text}, status=status)


class Server:
    def __init__(self, desk: Desk, alarms: Callable[[], list[tuple[str, str]]], host: str, token: str | None) -> None:
        self._desk, self._alarms, self._host, self._token = desk, alarms, host, token
        self._credit: dict[str | None, tuple[float, float]] = {}
        self._chart, self._exporting = chart_of(desk), asyncio.Lock()

    def application(self) -> web.Application:
        @web.middleware
        async def guard(request: web.Request, handler: Handler) -> web.StreamResponse:
            refusal = self._refuse(request)
            response = await handler(request) if refusal is None else refusal
            response.headers.update(_HEADERS)
            return response

        application = web.Application(middlewares=[guard], client_max_size=LONGEST_BODY)
        application.add_routes(
            [
                *(web.get(path, self._file) for path in _FILES),
                web.get("/api/plan", self._plan), web.get("/api/state", self._state), web.get("/api/chart", self._map),
                web.get("/api/missions/{drone}.{form:plan|kmz}", self._mission), web.post("/api/events", self._event),
            ]
        )  # fmt: skip
        return application

    def _is_own(self, host: str) -> bool:
        """A stranger's page can reach this server only under a name of the stranger's, never under a bare address."""
        name = re.sub(r":\d+$", "", host).strip("[]").lower()
        if is_loopback(name) or is_loopback(self._host):
            return is_loopback(name)
        with suppress(ValueError):
            return bool(ipaddress.ip_address(name))
        return name in (self._host.lower(), own := socket.gethostname().lower(), f"{own}.local")

    def _refuse(self, request: web.Request) -> web.Response | None:
        now, host = time.monotonic(), request.headers.get("Host", "")
        credit, since = self._credit.pop(request.remote, (_BURST, now))
        credit = min(_BURST, credit + (now - since) * _A_SECOND)
        self._credit[request.remote] = max(0, credit - 1), now
        if len(self._credit) > _MOST_CLIENTS:
            del self._credit[next(iter(self._credit))]
        if credit < 1:
            return _refusal(429, f"more than {_A_SECOND} requests a second")
        if not self._is_own(host) or request.headers.get("Origin") not in (None, f"http://{host}", f"https://{host}"):
            return _refusal(403, "the Host or the Origin is not this server's")
        given = request.headers.get("Authorization", "").removeprefix("Bearer ").encode(errors="replace")
        if self._token and request.path not in _FILES and not hmac.compare_digest(given, self._token.encode()):
            return _refusal(401, "the token is missing or wrong")
        return None

    async def _file(self, request: web.Request) -> web.Response:
        name, kind = _FILES[request.path]
        return web.Response(text=(resources.files(__package__) / name).read_text("utf-8"), content_type=kind)

    async def _map(self, _: web.Request) -> web.Response:
        return web.json_response(self._chart)

    async def _state(self, _: web.Request) -> web.Response:
        return web.json_response(View(self._desk).state(self._alarms()))

    async def _heed_events(self) -> None:
        """Wait a little for a plan that knows of every event so far."""
        with suppress(TimeoutError):
            await asyncio.wait_for(self._desk.fresh.wait(), _WAIT_SECONDS)

    async def _plan(self, _: web.Request) -> web.Response:
        await self._heed_events()
        decision = self._desk.decision
        return web.json_response(decision.plan.to_dict()) if decision else _refusal(503, "there is no plan yet")

    async def _mission(self, request: web.Request) -> web.Response:
        await self._heed_events()
        decision, drone, form = self._desk.decision, request.match_info["drone"], request.match_info["form"]
        if not decision or drone not in self._desk.crew.drones:
            return _refusal(404, "there is no such drone, or no plan yet")
        options: dict[str, Any] = {key: request.query.get(key) for key in ("autopilot", "dji_model")}
        async with self._exporting:
            with tempfile.TemporaryDirectory() as folder:
                try:
                    path = Path(folder, f"mission.{form}")
                    files = await asyncio.to_thread(report, decision.instance, decision.plan, path, **options)
                except InputError as error:
                    return _refusal(409, str(error))
                if not (own := [file for file in files if file.name.startswith(f"mission-{drone}-")]):
                    return _refusal(404, f"{drone} has nothing to fly")
                return web.Response(body=own[0].read_bytes(), content_type="application/octet-stream")

    async def _event(self, request: web.Request) -> web.Response:
        try:
            body = await asyncio.wait_for(request.read(), _WAIT_SECONDS)
            event = Event._parse(parse_json(body.decode(errors="replace"), "the event"), "the event")
            return web.json_response(self._desk.report(event))
        except TimeoutError:
            return _refusal(408, "the body did not arrive in time")
        except InputError as error:
            return _refusal(400, str(error))
        except OSError as error:
            return _refusal(507, f"the event was not taken, since the journal cannot be written: {error}")
