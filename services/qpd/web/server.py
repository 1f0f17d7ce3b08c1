"""Putting a server together, and running it."""

import socket
import ssl
import sys
from collections.abc import Callable
from contextlib import ExitStack, closing
from pathlib import Path
from types import FrameType
from typing import NamedTuple

import uvicorn
from pydantic import BaseModel

from qpd.errors import InputError, Unavailable
from qpd.home import Home
from qpd.operations.monitor import monitoring
from qpd.projections.folder_source import FolderSource
from qpd.projections.follower import Follower
from qpd.projections.source import Source
from qpd.projections.store import ReadModels
from qpd.web.api.quotes import list_tests
from qpd.web.app import build_app
from qpd.web.gateway import FolderGateway, Gateway
from qpd.web.settings import Settings
from qpd.web.site import Site
from qpd.web.tokens import Tokens

_SWITCH_SECONDS = 0.0005
"""How long a pricing thread may keep the interpreter from the event loop. The default is 5 ms."""
_LINGER_SECONDS = 5


class Tls(NamedTuple):
    certificate: Path
    key: Path | None


def open_site(
    home: Home,
    settings: Settings,
    *,
    broker: str | None = None,
    ledger: str | None = None,
    rebuild: bool = False,
) -> Site:
    """Serves the folder's ledger, or with a broker the one named, or else all that are there."""
    if settings.is_public:
        Tokens(home).all()  # A damaged file is better heard of now.
    with ExitStack() as stack:
        source = stack.enter_context(closing(_source(home, broker, ledger)))
        models = stack.enter_context(closing(ReadModels(home, source.name, rebuild=rebuild)))
        follower = Follower(models, source)
        gateway = None if settings.read_only else _gateway(home, broker, follower)
        site = Site(home, settings, follower, gateway)
        if broker is not None:
            _watch_topic(site, broker)
        stack.pop_all()
    return site


def listen(host: str, port: int) -> socket.socket:
    try:
        family, *_, address = socket.getaddrinfo(
            "127.0.0.1" if host.lower() == "localhost" else host, port, type=socket.SOCK_STREAM
        )[0]
        # Only a socket that names its protocol gets TCP_NODELAY from asyncio.
        listener = socket.socket(family, socket.SOCK_STREAM, socket.IPPROTO_TCP)
    except (OSError, UnicodeError):
        raise InputError(f"{host!r} is not an address of this machine.") from None
    try:
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        listener.bind(address)
        listener.listen(1024)
    except OSError as error:
        listener.close()
        raise Unavailable(
            f"Cannot listen on {host}, port {port}: {error.strerror}. "
            "Choose another --host or --port, or --port 0 for any free one."
        ) from None
    return listener


def open_monitor(site: Site, host: str, port: int) -> int:
    """Serve /health, /ready and /metrics on a port for operators alone. Returns the port."""
    try:
        monitor = monitoring(host, port, site.monitor.registry, site.monitor.health)
        return site.extras.enter_context(monitor)
    except InputError as error:
        site.close()
        raise InputError(f"{error} Choose another --monitor-host or --monitor-port.") from None


def check_tls(tls: Tls) -> None:
    try:
        ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER).load_cert_chain(*tls, password="")
    except OSError as error:
        raise InputError(
            f"Cannot use {tls.certificate}: {error.strerror or error}. "
            "Give a PEM certificate, and its key with no password."
        ) from None


class Server(uvicorn.Server):
    def __init__(
        self, site: Site, tls: Tls | None = None, on_ready: Callable[[], None] | None = None
    ) -> None:
        proxy = site.settings.proxy
        config = uvicorn.Config(
            build_app(site),
            lifespan="on",
            ws="none",
            log_config=None,
            access_log=False,
            server_header=False,
            proxy_headers=proxy is not None,
            forwarded_allow_ips=proxy or "",
            timeout_graceful_shutdown=_LINGER_SECONDS,
            ssl_certfile=tls.certificate if tls else None,
            ssl_keyfile=tls.key if tls else None,
        )
        super().__init__(config)
        _load_ahead()
        self._site, self._on_ready = site, on_ready

    async def startup(self, sockets: list[socket.socket] | None = None) -> None:
        await super().startup(sockets)
        await self._site.catch_up(seconds=2)
        if self._on_ready is not None:
            self._on_ready()

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        self._site.is_stopping = True  # Open streams end, or they would be waited for.
        await super().shutdown(sockets)

    def handle_exit(self, sig: int, frame: FrameType | None) -> None:
        """A signal is the usual way to stop, so it is not raised again afterwards."""
        self.force_exit, self.should_exit = self.should_exit, True


def run(site: Site, listener: socket.socket, tls: Tls | None, on_ready: Callable[[], None]) -> None:
    sys.setswitchinterval(_SWITCH_SECONDS)
    Server(site, tls, on_ready).run([listener])


def _load_ahead() -> None:
    """Commands put off building models and loading SciPy. Threads must not race to do either."""
    list_tests()
    models = BaseModel.__subclasses__()
    for model in models:
        models += model.__subclasses__()
        if model.__module__.startswith("qpd."):
            model.model_rebuild()


def _source(home: Home, broker: str | None, ledger: str | None) -> Source:
    if broker is None:
        if ledger not in (None, home.ledger_id()):
            home.bind(ledger or "")  # It says whose folder this is.
        return FolderSource(home)
    from qpd.log.kafka.address import Broker
    from qpd.projections.topic_source import TopicSource

    return TopicSource(Broker.parse(broker), ledger)


def _gateway(home: Home, broker: str | None, follower: Follower) -> Gateway:
    if broker is None:
        return FolderGateway(home, lambda: _has_open_tests(follower))
    from qpd.log.kafka.address import Broker
    from qpd.web.topic_gateway import TopicGateway

    return TopicGateway(Broker.parse(broker))


def _watch_topic(site: Site, broker: str) -> None:
    from qpd.log.kafka.address import Broker
    from qpd.log.kafka.watch import TopicWatch

    watch = TopicWatch(Broker.parse(broker), site.monitor.registry)
    site.extras.callback(watch.close)
    site.monitor.topic_problems = lambda: watch.waiting_for


def _has_open_tests(follower: Follower) -> bool:
    return follower.problem is None and any(
        head.core
        and (head.core.open or head.core.paused_by == "custodian")
        and not (head.halt or follower.source.has_left(ledger))
        for ledger, head in follower.models.heads.items()
    )
