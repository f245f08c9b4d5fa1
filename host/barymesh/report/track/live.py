"""The live map's server.

Browsers ask for what is new, and are answered from a short history in a thread of its own. The
tracking only appends to that history, so no browser can hold it up or make it use more memory.
"""

import asyncio
import ipaddress
import itertools
import logging
import os
import secrets
import socket
import threading
import time
from collections import deque
from typing import Any

from aiohttp import web
from aiohttp.typedefs import Handler

from barymesh.errors import InputError
from barymesh.model.fix import Fix
from barymesh.model.result import Result
from barymesh.model.text import printable, quoted
from barymesh.report.floor_plan import Backdrop
from barymesh.report.track.page import Row, render, row_of, site_of

_HISTORY = 4000  # fixes: the trails of 40 tags, for a page that has just opened
_FAREWELL_S = 0.5  # for pages to hear that it has ended; they ask ten times a second
_HEADERS = {
    "Cache-Control": "no-store",
    "X-Content-Type-Options": "nosniff",
    "Cross-Origin-Resource-Policy": "same-origin",
}

_log = logging.getLogger(__name__)
_log.addHandler(logging.NullHandler())  # a malformed request is no reason to print a traceback


class LiveMap:
    """Listens from when it is made until `close`. Port 0 is any free one."""

    def __init__(self, host: str, port: int, source: str) -> None:
        self._page = render("live", source)
        self._run = secrets.token_hex(8)  # by which a page knows that the tracking began anew
        self._lock = threading.Lock()
        self._site = site_of(None, Backdrop(None, []))
        self._surveys = 0
        self._history: deque[tuple[str, Row]] = deque(maxlen=_HISTORY)
        self._latest: dict[str, Row] = {}  # so that a silent tag stays on the map
        self._count = 0
        self._newest_s = 0.0
        self._added_s = time.monotonic()
        self._doing = ""
        self._watched = self._ended = False

        listener = _listen(host, port)
        address, port = listener.getsockname()[:2]
        bound = ipaddress.ip_address(address)
        self.is_local = bound.is_loopback
        own = socket.gethostname().lower()
        self._names = {"localhost", host.lower(), *(() if self.is_local else (own, f"{own}.local"))}
        name = own if bound.is_unspecified else f"[{host}]" if ":" in host else host
        self.url = f"http://{name}:{port}/"
        self._loop = asyncio.new_event_loop()
        self._closing = asyncio.Event()
        self._thread = threading.Thread(target=self._work, args=[listener], daemon=True)
        self._thread.start()

    def progress(self, text: str) -> None:
        """What the page says until the first fix."""
        self._doing = printable(text)

    def survey(self, result: Result, backdrop: Backdrop) -> None:
        site = site_of(result, backdrop)
        with self._lock:
            self._site = site
            self._surveys += 1

    def add(self, fix: Fix) -> None:
        id, row = printable(fix.id), row_of(fix)
        with self._lock:
            self._history.append((id, row))
            self._latest[id] = row
            self._count += 1
            self._newest_s, self._added_s = fix.time, time.monotonic()

    def close(self) -> None:
        self._ended = True
        if self._watched:
            time.sleep(_FAREWELL_S)
        self._loop.call_soon_threadsafe(self._closing.set)
        self._thread.join()

    def _work(self, listener: socket.socket) -> None:
        with asyncio.Runner(loop_factory=lambda: self._loop) as runner:
            runner.run(self._serve(listener))

    async def _serve(self, listener: socket.socket) -> None:
        @web.middleware
        async def guard(request: web.Request, handler: Handler) -> web.StreamResponse:
            if not self._is_ours(request.headers.get("Host", "")):
                raise web.HTTPForbidden(text="Open this map by its address, not by this name.\n")
            response = await handler(request)
            response.headers.update(_HEADERS)
            return response

        application = web.Application(middlewares=[guard])
        application.add_routes([web.get("/", self._get_page), web.get("/news", self._get_news)])
        runner = web.AppRunner(application, access_log=None, logger=_log, shutdown_timeout=0.1)
        await runner.setup()
        await web.SockSite(runner, listener).start()
        await self._closing.wait()
        await runner.cleanup()

    def _is_ours(self, header: str) -> bool:
        """Another site can point a name of its own at us, but cannot pass for an address.

        The port is not compared, as a tunnel changes it.
        """
        name = header[1:].partition("]")[0] if header[:1] == "[" else header.partition(":")[0]
        try:
            return ipaddress.ip_address(name).is_loopback or not self.is_local
        except ValueError:
            return name.lower() in self._names

    async def _get_page(self, _request: web.Request) -> web.Response:
        return web.Response(body=self._page, content_type="text/html", charset="utf-8")

    async def _get_news(self, request: web.Request) -> web.Response:
        """The query repeats `run`, `surveys` and `count` from the last answer, if there was one."""
        known = request.query if request.query.get("run") == self._run else dict[str, str]()
        try:
            surveys, count = int(known.get("surveys", -1)), int(known.get("count", 0))
        except ValueError:
            raise web.HTTPBadRequest(text="surveys and count are whole numbers.\n") from None
        self._watched = True
        return web.json_response(self._news(surveys, count))

    def _news(self, surveys: int, count: int) -> dict[str, Any]:
        with self._lock:
            missed = max(0, self._count - count)
            fixes = [*itertools.islice(reversed(self._history), min(missed, _HISTORY))][::-1]
            return {
                "run": self._run,
                "surveys": self._surveys,
                "count": self._count,
                "site": None if surveys == self._surveys else self._site,
                "tags": [*self._latest] if missed else [],
                "fixes": fixes + ([*self._latest.items()] if missed > _HISTORY else []),
                "now": self._newest_s + time.monotonic() - self._added_s,
                "doing": self._doing,
                "ended": self._ended,
            }


def _listen(host: str, port: int) -> socket.socket:
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        return socket.create_server((host, port), family=family)
    except (OSError, UnicodeError, TypeError) as error:
        number = getattr(error, "errno", None) or 0
        raise InputError(
            f"cannot serve the map on {quoted(host)}, port {port}: "
            f"{os.strerror(number) if number > 0 else 'there is no such address'}. Give --serve "
            "another port, or 0 for any free one; a host must be this computer's own address."
        ) from None
