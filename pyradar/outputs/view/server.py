"""Serves one page, its state and a report, read-only, to a bounded number of clients."""

import base64
import hashlib
import hmac
import ipaddress
import json
import re
import secrets
import socket
import socketserver
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from importlib.resources import files
from typing import Any
from urllib.parse import parse_qs

from pyradar.errors import InputError, RunError

#: Each has a thread. One more pushes out the oldest, so stuck clients cannot lock others out.
MAX_CLIENTS = 16
_CLIENT_TIMEOUT_S = 10
_TOKEN = re.compile(r"[\w-]{16,200}", re.ASCII)
_REPORT_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


def check_page(port: int, token: str | None) -> None:
    if not 0 <= port <= 65535:
        raise InputError(f"the page's port must be from 0 to 65535, not {port}")
    if token and not _TOKEN.fullmatch(token):
        raise InputError("PYRADAR_VIEW_TOKEN must be 16 to 200 letters, digits, - and _")


def _page() -> tuple[bytes, str]:
    """The page with its style and script inside it, and the policy that allows those alone."""
    page = files(__package__).joinpath("page.html").read_text("utf-8")
    policy = "default-src 'none'; connect-src 'self'; img-src data:"
    for tag, name in (("style", "page.css"), ("script", "page.js")):
        source = files(__package__).joinpath(name).read_text("utf-8")
        page = page.replace(f"<{tag}></{tag}>", f"<{tag}>{source}</{tag}>")
        digest = base64.b64encode(hashlib.sha256(source.encode()).digest()).decode()
        policy += f"; {tag}-src 'sha256-{digest}'"
    return page.encode(), policy


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host.strip("[]")).is_loopback
    except ValueError:
        return host.lower() == "localhost"


class _Handler(BaseHTTPRequestHandler):
    server: "Server"
    timeout = _CLIENT_TIMEOUT_S

    def do_GET(self) -> None:
        path, _, query = self.path.partition("?")
        if refusal := self._refusal(query):
            self._answer(HTTPStatus.FORBIDDEN, "text/plain", refusal.encode())
        elif path == "/":
            self._answer(HTTPStatus.OK, "text/html", self.server.page)
        elif path == "/state.json":
            body = json.dumps(self.server.state(), separators=(",", ":")).encode()
            self._answer(HTTPStatus.OK, "application/json", body)
        elif path == "/report":
            status, body = self.server.report()
            self._answer(status, "text/html", body, _REPORT_POLICY)
        else:
            self._answer(HTTPStatus.NOT_FOUND, "text/plain", b"The page is at /\n")

    def _refusal(self, query: str) -> str:
        if self.server.token:
            given = parse_qs(query).get("token", [""])[0]
            if not hmac.compare_digest(given.encode(), self.server.token.encode()):
                return "Open the address that pyradar printed, with its token.\n"
        # A web site can point a name of its own at this machine, but cannot hide that name.
        elif not _is_loopback(re.sub(r":\d+$", "", self.headers.get("Host", "localhost"))):
            return "Open this page as localhost, or start pyradar with --view-host 0.0.0.0.\n"
        return ""

    def _answer(self, status: HTTPStatus, content_type: str, body: bytes, policy: str = "") -> None:
        self.send_response_only(status)
        self.send_header("Content-Type", f"{content_type}; charset=utf-8")
        self.send_header("Content-Length", str(len(body)))
        self.send_header("Content-Security-Policy", policy or self.server.policy)
        self.send_header("Cache-Control", "no-store")
        self.send_header("Referrer-Policy", "no-referrer")
        self.send_header("X-Content-Type-Options", "nosniff")
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, format: str, *args: Any) -> None:
        """Silent: an address holds the token, and a request a second would fill the journal."""


class Server(socketserver.ThreadingTCPServer):
    """Serves from construction until `close`. Beyond loopback it always asks for a token."""

    allow_reuse_address = True
    daemon_threads = True
    request_queue_size = 4 * MAX_CLIENTS

    def __init__(
        self,
        host: str,
        port: int,
        token: str | None,
        state: Callable[[], dict[str, Any]],
        report: Callable[[], tuple[HTTPStatus, bytes]],
    ) -> None:
        check_page(port, token)
        self.state, self.report = state, report
        self.page, self.policy = _page()
        self._clients: dict[socket.socket, None] = {}
        self.address_family = socket.AF_INET6 if ":" in host else socket.AF_INET
        try:
            super().__init__((host, port), _Handler)
        except (OSError, TypeError) as error:
            raise RunError(
                f"the page cannot be served on {host}, port {port} "
                f"({getattr(error, 'strerror', None) or error}); "
                "give another port with --view, or an address of this machine with --view-host"
            ) from error
        address, port = self.socket.getsockname()[:2]
        self.token = token or (None if _is_loopback(address) else secrets.token_urlsafe(16))
        if address in ("0.0.0.0", "::"):
            name = socket.gethostname()
            address = name if "." in name else f"{name}.local"
        self.url = f"http://{f'[{address}]' if ':' in address else address}:{port}/"
        if self.token:
            # A token that the user chose is known to them, and stays out of the journal.
            self.url += f"?token={'YOUR_TOKEN' if token else self.token}"
        threading.Thread(target=self.serve_forever, name="view", daemon=True).start()

    def process_request(self, request: Any, client_address: Any) -> None:
        for oldest in list(self._clients)[: 1 - MAX_CLIENTS]:
            self._hang_up(oldest)
        self._clients[request] = None
        super().process_request(request, client_address)

    def shutdown_request(self, request: Any) -> None:
        self._clients.pop(request, None)
        super().shutdown_request(request)

    def handle_error(self, request: Any, client_address: Any) -> None:
        """A client that goes away in the middle of an answer is no news."""
        if not isinstance(sys.exception(), OSError):
            super().handle_error(request, client_address)

    def _hang_up(self, client: socket.socket) -> None:
        self._clients.pop(client, None)
        with suppress(OSError):
            client.shutdown(socket.SHUT_RDWR)

    def close(self) -> None:
        self.shutdown()
        self.server_close()
        for client in list(self._clients):
            self._hang_up(client)
