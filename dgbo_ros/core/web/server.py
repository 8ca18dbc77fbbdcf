"""A small HTTP server that answers only requests with its token."""

import contextlib
import hmac
import json
import socket
import socketserver
import threading
from collections.abc import Callable
from dataclasses import dataclass
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from typing import Any, NamedTuple
from urllib.parse import parse_qsl, urlsplit

_LARGEST_REQUEST = 4096
_HEADERS = {
    "Cache-Control": "no-store",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
}
_PAGE_POLICY = (
    "default-src 'self'; img-src 'self' data: blob:; base-uri 'none'; form-action 'none'; "
    "frame-ancestors 'none'"
)
_FILE_POLICY = (
    "sandbox; default-src 'none'; style-src 'unsafe-inline'; img-src data:"  # an SVG can hold scripts
)


@dataclass(frozen=True)
class Reply:
    content: bytes
    kind: str = "text/plain; charset=utf-8"
    status: HTTPStatus = HTTPStatus.OK
    inline_styles: bool = False
    """The plotting library needs them."""

    @staticmethod
    def of_json(data: object, status: HTTPStatus = HTTPStatus.OK) -> "Reply":
        return Reply(json.dumps(data).encode(), "application/json", status)


class Request(NamedTuple):
    path: str
    query: dict[str, str]
    body: dict[str, Any] | None
    """The JSON object of a POST."""


Routes = Callable[[Request], Reply]


class Server(socketserver.ThreadingTCPServer):
    """This replaces `http.server`'s own, which asks the DNS for its name and can hang where there is none."""

    allow_reuse_address = True
    daemon_threads = True
    request_queue_size = 32

    def __init__(self, host: str, port: int, token: str, routes: Routes) -> None:
        self.address_family = socket.AF_INET6 if ":" in host else socket.AF_INET
        self.token, self.routes = token, routes
        super().__init__((host, port), _Handler)
        threading.Thread(target=self.serve_forever, args=(0.05,), name="web", daemon=True).start()

    def close(self) -> None:
        self.shutdown()
        self.server_close()


class _Handler(BaseHTTPRequestHandler):
    server: Server
    timeout = 20

    def handle(self) -> None:
        with contextlib.suppress(ConnectionError):  # a phone has left the network
            super().handle()

    def do_GET(self) -> None:
        reply = self._reply()
        self.send_response(reply.status)
        policy = _PAGE_POLICY if reply.kind.startswith("text/html") else _FILE_POLICY
        if reply.inline_styles:
            policy += "; style-src 'self' 'unsafe-inline'"
        own = {
            "Content-Type": reply.kind,
            "Content-Length": len(reply.content),
            "Content-Security-Policy": policy,
        }
        for name, value in {**_HEADERS, **own}.items():
            self.send_header(name, str(value))
        self.end_headers()
        self.wfile.write(reply.content)

    do_POST = do_GET

    def log_message(self, format: str, *args: Any) -> None:
        """Nothing is logged: every request holds the token."""

    def _reply(self) -> Reply:
        try:
            url = urlsplit(self.path)
            query = dict(parse_qsl(url.query))
            token = query.pop("token", "")
            if not hmac.compare_digest(token.encode(), self.server.token.encode()):
                return Reply(
                    b"Open the whole link that dgbo printed, with its token.", status=HTTPStatus.FORBIDDEN
                )
            body = self._body() if self.command == "POST" else None
        except (ValueError, RecursionError):
            return Reply(b"Send a small JSON object.", status=HTTPStatus.BAD_REQUEST)
        return self.server.routes(Request(url.path, query, body))

    def _body(self) -> dict[str, Any]:
        length = int(self.headers.get("Content-Length", 0))
        body = json.loads(self.rfile.read(length)) if 0 < length <= _LARGEST_REQUEST else None
        if not isinstance(body, dict):
            raise ValueError
        return body
