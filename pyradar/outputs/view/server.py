"""Serves the three pages and the live state, read-only, to a bounded number of clients."""

import base64
import hashlib
import hmac
import ipaddress
import json
import re
import socket
import socketserver
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from pathlib import Path
from typing import Any
from urllib.parse import parse_qs

from pyradar.errors import InputError, RunError
from pyradar.outputs import pages
from pyradar.outputs.view.reports import Answer
from pyradar.outputs.view.tokens import TOKEN, lasting_token

#: Each client has a thread. One client more disconnects the oldest, so that stuck clients cannot
#: lock others out.
MAX_CLIENTS = 16
_CLIENT_TIMEOUT_S = 10
#: A link to one of our pages. No text on a page can pass for one, since its quotes are escaped.
_LINK = re.compile(rb'<a href="(\./|report|trend)(\?night=\d+)?"')
_NIGHT = re.compile(r"\d{1,12}", re.ASCII)
_TOKEN_FORM = (
    '<form><label>Token<br><input name="token" type="password" required></label> '
    "<button>Open</button></form>"
)


def check_page(port: int, token: str | None) -> None:
    if not 0 <= port <= 65535:
        raise InputError(f"the page's port must be from 0 to 65535, not {port}")
    if token and not TOKEN.fullmatch(token):
        raise InputError("PYRADAR_VIEW_TOKEN must be 16 to 200 letters, digits, - and _")


def _page() -> tuple[bytes, str]:
    """Return the live page with its style and script inline, and a policy that allows only them."""
    page = pages.resource(__package__, "page.html").replace("<nav></nav>", pages.links("/"))
    policy = "default-src 'none'; connect-src 'self'; img-src data:"
    style = pages.style(pages.resource(__package__, "page.css"))
    for tag, source in (("style", style), ("script", pages.resource(__package__, "page.js"))):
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
        given = {name: values[0] for name, values in parse_qs(query).items()}
        if refusal := self._refusal(given.get("token", "").strip()):
            self._answer(HTTPStatus.FORBIDDEN, "text/html", refusal, pages.POLICY)
        elif path == "/":
            self._answer(HTTPStatus.OK, "text/html", self._with_token(self.server.page))
        elif path == "/state.json":
            body = json.dumps(self.server.state(), separators=(",", ":")).encode()
            self._answer(HTTPStatus.OK, "application/json", body)
        else:
            status, body = self._drawn(path, given.get("night"))
            self._answer(status, "text/html", self._with_token(body), pages.POLICY)

    def _drawn(self, path: str, night: str | None) -> Answer:
        is_browser = "text/html" in self.headers.get("Accept", "")
        if path == "/trend":
            return self.server.report(path, "trend", is_browser)
        if path == "/report" and (night is None or _NIGHT.fullmatch(night)):
            return self.server.report(path, night or "night", is_browser)
        return HTTPStatus.NOT_FOUND, pages.notice(
            "There is no such page", "Choose one above.", path
        )

    def _with_token(self, page: bytes) -> bytes:
        """Add the token to the links, so that the process that draws a page never has it."""
        if not (token := self.server.token):
            return page
        return _LINK.sub(
            lambda link: link[0][:-1] + f'{"&amp;" if link[2] else "?"}token={token}"'.encode(),
            page,
        )

    def _refusal(self, given: str) -> bytes | None:
        """Return the page that refuses this request, or None if the request is allowed."""
        if token := self.server.token:
            if hmac.compare_digest(given.encode(), token.encode()):
                return None
            lack = "The token in this address is wrong." if given else "This address has no token."
            cure = (
                "Enter the one that you have set as view_token or PYRADAR_VIEW_TOKEN."
                if self.server.is_token_own
                else "Open the address that pyradar prints as it starts, or enter the token from "
                "its end. For a service, this shows it: journalctl -u pyradar | grep token="
            )
            return pages.notice("pyradar needs its token", f"{lack} {cure}", more=_TOKEN_FORM)
        # Against DNS rebinding: a web site can point a name of its own at this machine, but the
        # Host header then shows that name.
        if _is_loopback(re.sub(r":\d+$", "", self.headers.get("Host", "localhost"))):
            return None
        cure = "Open this page as localhost, or start pyradar with --view-host 0.0.0.0."
        return pages.notice("pyradar serves only its own machine", cure)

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
        """Log nothing, since addresses hold the token and polling would fill the journal."""


class Server(socketserver.ThreadingTCPServer):
    """The HTTP server of the pages. It serves from construction until `close`.

    On any address but loopback it asks for a token: the user's own, or else one kept in `home`.
    """

    allow_reuse_address = True
    daemon_threads = True
    request_queue_size = 4 * MAX_CLIENTS

    def __init__(
        self,
        host: str,
        port: int,
        token: str | None,
        home: Path | None,
        state: Callable[[], dict[str, Any]],
        report: Callable[[str, str, bool], Answer],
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
        self.token = token or (None if _is_loopback(address) else lasting_token(home))
        self.is_token_own = bool(token)
        if address in ("0.0.0.0", "::"):
            name = socket.gethostname()
            address = name if "." in name else f"{name}.local"
        self.url = f"http://{f'[{address}]' if ':' in address else address}:{port}/"
        # A token that the user chose is known to them, and stays out of the journal.
        if self.token and not self.is_token_own:
            self.url += f"?token={self.token}"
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
        """Report an error, unless it only means that a client went away during an answer."""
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
