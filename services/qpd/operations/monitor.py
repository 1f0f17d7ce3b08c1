"""/health, /ready and /metrics, over HTTP."""

import json
import socket
import threading
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler
from socketserver import ThreadingTCPServer
from typing import Any, NamedTuple

from prometheus_client import CONTENT_TYPE_LATEST, CollectorRegistry, Gauge, ProcessCollector
from prometheus_client import generate_latest as metrics_text

from qpd.errors import InputError


class Health(NamedTuple):
    alive: bool
    """If not, a restart may help."""
    waiting_for: list[str]
    """Empty when the service is doing all the work that it can."""
    halted: Collection[str] = ()
    """The IDs of its ledgers whose history is broken."""
    has_live_ledger: bool = True
    """One halted ledger must not take a service from the others, which keep it ready."""


def new_registry() -> CollectorRegistry:
    registry = CollectorRegistry()
    ProcessCollector(registry=registry)
    return registry


@contextmanager
def monitoring(
    host: str, port: int, registry: CollectorRegistry, health: Callable[[], Health]
) -> Iterator[int]:
    """Serve for the length of the block. Yields the port, which matters if 0 was asked for."""

    class Handler(BaseHTTPRequestHandler):
        timeout = 10

        def do_GET(self) -> None:
            status, kind, body = answer(self.path.partition("?")[0], registry, health)
            with suppress(ConnectionError):
                self.send_response(status)
                self.send_header("Content-Type", kind)
                self.send_header("Content-Length", str(len(body)))
                self.end_headers()
                self.wfile.write(body)

        def log_message(self, format: str, *arguments: Any) -> None:
            """A line for each probe would drown the log."""

    class Server(ThreadingTCPServer):
        address_family = socket.AF_INET6 if ":" in host else socket.AF_INET
        allow_reuse_address = True
        daemon_threads = True

    try:
        server = Server((host, port), Handler)
    except OSError as error:
        raise InputError(f"Cannot listen on {host}:{port}: {error.strerror}.") from None
    with server:
        threading.Thread(target=server.serve_forever, args=(0.2,), daemon=True).start()
        try:
            yield server.server_address[1]
        finally:
            server.shutdown()


def answer(
    path: str, registry: CollectorRegistry, health: Callable[[], Health]
) -> tuple[int, str, bytes]:
    """The status, the content type and the body."""
    if path == "/metrics":
        # So that an alert can be set on readiness, which Prometheus does not probe.
        own = CollectorRegistry()
        ready = Gauge("qpd_ready", "1 while /ready answers 200.", registry=own)
        ready.set(answer("/ready", registry, health)[0] == 200)
        return 200, CONTENT_TYPE_LATEST, metrics_text(registry) + metrics_text(own)
    if path not in ("/health", "/ready"):
        return 404, "text/plain", b"Try /health, /ready or /metrics.\n"
    alive, waiting_for, halted, has_live_ledger = health()
    if halted and not has_live_ledger:
        waiting_for = [*waiting_for, "a ledger that is not halted"]
    is_well = alive and (path == "/health" or not waiting_for)
    body = json.dumps({"ok": is_well, "waiting_for": waiting_for, "halted": sorted(halted)}) + "\n"
    return 200 if is_well else 503, "application/json", body.encode()
