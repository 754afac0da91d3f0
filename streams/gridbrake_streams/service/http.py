"""/metrics, /live and /ready, on threads of their own so that a stuck event loop still shows."""

import logging
import socket
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from socketserver import ThreadingTCPServer

from prometheus_client.exposition import CONTENT_TYPE_PLAIN_0_0_4, generate_latest

from gridbrake.errors import InputError
from gridbrake_streams.service.metrics import Metrics

Probe = Callable[[], str | None]  # gives the problem, or None; is called on a server thread
LOOPBACK = "127.0.0.1"
_PLAIN_TEXT = "text/plain; charset=utf-8"
_STOP_CHECK_S = 0.1
log = logging.getLogger(__name__)


class _Server(ThreadingTCPServer):
    allow_reuse_address = True
    daemon_threads = True

    def __init__(self, host: str, port: int, metrics: Metrics, probes: Mapping[str, Probe]) -> None:
        self.metrics, self.probes = metrics, probes
        self.address_family = socket.AF_INET6 if ":" in host else socket.AF_INET
        super().__init__((host, port), _Handler)

    def handle_error(self, request: object, client_address: object) -> None:
        # The default prints a bare traceback among the JSON lines whenever a client hangs up.
        log.debug("an HTTP client went away", exc_info=True)


class _Handler(BaseHTTPRequestHandler):
    server: _Server
    timeout = 10  # seconds for which a silent client may hold a thread

    def do_GET(self) -> None:
        try:
            status, kind, body = self._answer(self.path.partition("?")[0])
        except Exception:
            log.exception("could not answer an HTTP request")
            status, kind, body = HTTPStatus.INTERNAL_SERVER_ERROR, _PLAIN_TEXT, b"see the log\n"
        self.send_response(status)
        self.send_header("Content-Type", kind)
        self.send_header("Content-Length", str(len(body)))
        self.send_header("X-Content-Type-Options", "nosniff")
        self.end_headers()
        if self.command != "HEAD":
            self.wfile.write(body)

    def do_HEAD(self) -> None:
        self.do_GET()

    def log_message(self, format: str, *args: object) -> None:
        """Probes and scrapes come every second or so, and would drown the log."""

    def _answer(self, path: str) -> tuple[HTTPStatus, str, bytes]:
        if path == "/metrics":
            body = generate_latest(self.server.metrics.registry)
            return HTTPStatus.OK, CONTENT_TYPE_PLAIN_0_0_4, body
        if path not in self.server.probes:
            return HTTPStatus.NOT_FOUND, _PLAIN_TEXT, b"try /metrics, /live or /ready\n"
        problem = self.server.probes[path]()
        if problem is None:
            return HTTPStatus.OK, _PLAIN_TEXT, b"ok\n"
        return HTTPStatus.SERVICE_UNAVAILABLE, _PLAIN_TEXT, f"{problem}\n".encode(errors="replace")


@contextmanager
def serving(metrics: Metrics, host: str, port: int, *, live: Probe, ready: Probe) -> Iterator[str]:
    """Serve for the length of the block, which is given the base URL. Port 0 takes a free one."""
    if not host:  # to a socket, this would mean every interface
        raise InputError("http.host: is empty; give an address such as 127.0.0.1")
    try:
        server = _Server(host, port, metrics, {"/live": live, "/ready": ready})
    except (OSError, TypeError) as error:  # TypeError: a name that cannot be encoded
        problem = getattr(error, "strerror", None) or error
        raise InputError(f"cannot serve metrics on {host}, port {port}: {problem}") from None
    thread = threading.Thread(target=server.serve_forever, args=(_STOP_CHECK_S,), name="http")
    thread.start()
    try:
        name = f"[{host}]" if ":" in host else host
        yield f"http://{name}:{server.server_address[1]}"
    finally:
        server.shutdown()
        server.server_close()
        thread.join()
