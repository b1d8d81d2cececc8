"""The page and its newest state, served on 127.0.0.1 alone.

Browsers ask for the state, and nothing is queued for them. So a slow one skips captures and holds nobody up.
"""

import errno
import json
import math
import re
import socketserver
import threading
import time
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from importlib.resources import files
from typing import Any

from testbed.errors import InputError

USUAL_PORT = 8642

_FAREWELL_S = 2.0  # a hidden tab asks once a second
_POLL_S = 0.2  # and the others more often than this
_FILES = {
    "/": ("page.html", "text/html"),
    "/page.css": ("page.css", "text/css"),
    "/page.js": ("page.js", "text/javascript"),
    "/plots.js": ("plots.js", "text/javascript"),
}
_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; img-src data:; frame-ancestors 'none'"
)
# Another site can point its own name at 127.0.0.1. Any port will do, since SSH may forward another.
_OWN_HOST = re.compile(r"(127\.0\.0\.1|localhost|\[::1\])(:\d+)?", re.IGNORECASE)


class PageServer(socketserver.ThreadingTCPServer):
    allow_reuse_address = daemon_threads = True
    request_queue_size = 64

    def __init__(self, port: int) -> None:
        super().__init__(("127.0.0.1", port), _Handler)
        self.url = f"http://127.0.0.1:{self.server_address[1]}/"
        self.asked_at = -math.inf
        self.fetched = ""  # the version that a browser was last given
        self.publish({"status": "Starting."})

    def publish(self, state: Mapping[str, Any]) -> None:
        version = uuid.uuid4().hex
        self.newest = version, json.dumps({"version": version, **state}, allow_nan=False).encode()

    def linger(self) -> None:
        """Give open pages the time to fetch the last state."""
        deadline = self.asked_at + _FAREWELL_S
        while time.monotonic() < deadline:
            if self.fetched == self.newest[0]:
                deadline = 0
            time.sleep(_POLL_S)


@contextmanager
def serving(port: int | None) -> Iterator[PageServer]:
    """With no `port`: the usual one, or a free one if that is taken."""
    with _bound(port) as server:
        threading.Thread(target=server.serve_forever, args=(0.1,), daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()


def _bound(port: int | None) -> PageServer:
    try:
        return PageServer(USUAL_PORT if port is None else port)
    except OSError as error:
        if port is None:
            return PageServer(0)
        cause = "is in use" if error.errno == errno.EADDRINUSE else f"cannot be used ({error.strerror})"
        raise InputError(f"Port {port} {cause}. Choose another with --port, or leave that out.") from None


class _Handler(BaseHTTPRequestHandler):
    server: PageServer
    timeout = 10  # seconds for which a silent browser keeps its thread

    def handle(self) -> None:
        try:
            super().handle()
        except OSError:  # The tab was closed.
            return

    def do_GET(self) -> None:
        path, _, query = self.path.partition("?")
        if not _OWN_HOST.fullmatch(self.headers.get("Host", "")):
            self._answer(HTTPStatus.FORBIDDEN, f"Open {self.server.url}".encode())
        elif path == "/state":
            version, state = self.server.newest
            self.server.asked_at, self.server.fetched = time.monotonic(), version
            if query == f"seen={version}":
                self._answer(HTTPStatus.NO_CONTENT, b"")
            else:
                self._answer(HTTPStatus.OK, state, "application/json")
        elif path in _FILES:
            name, kind = _FILES[path]
            self._answer(HTTPStatus.OK, (files("testbed.monitor") / "page" / name).read_bytes(), kind)
        else:
            self._answer(HTTPStatus.NOT_FOUND, b"Not found.")

    def log_message(self, format: str, *args: Any) -> None:
        """The terminal belongs to the live line."""

    def _answer(self, status: HTTPStatus, body: bytes, kind: str = "text/plain") -> None:
        self.send_response(status)
        self.send_header("Content-Type", f"{kind}; charset=utf-8")
        self.send_header("Content-Length", str(len(body)))
        self.send_header("Content-Security-Policy", _POLICY)
        self.send_header("X-Content-Type-Options", "nosniff")
        self.send_header("Cache-Control", "no-store")
        self.end_headers()
        self.wfile.write(body)
