"""`serve`."""

import ipaddress
import json
import logging
import math
import re
import sys
from contextlib import closing
from pathlib import Path
from typing import Annotated

from typer import Option

from qpd.cli.session import Session
from qpd.cli.terminal import plain, say, warn
from qpd.errors import InputError


def serve(
    session: Session,
    port: Annotated[int, Option(min=0, max=65535, help="0 takes any free port.")] = 8000,
    host: Annotated[
        str, Option(help="The address to listen on. Off loopback, details need a token.")
    ] = "127.0.0.1",
    require_tokens: Annotated[
        bool, Option("--require-tokens", help="Treat callers on loopback as the public too.")
    ] = False,
    proxy: Annotated[
        str | None,
        Option(metavar="IP", help="A reverse proxy that names its callers. Requires tokens."),
    ] = None,
    rate_limit: Annotated[
        float | None,
        Option(min=0, help="Requests a second for each caller: 20 for the public. 0 is no limit."),
    ] = None,
    read_only: Annotated[
        bool, Option("--read-only", help="Take no commands, and run no tests.")
    ] = False,
    rebuild: Annotated[
        bool, Option("--rebuild", help="Drop the read models and build them again.")
    ] = False,
    tls_cert: Annotated[Path | None, Option(help="A PEM certificate, to serve https.")] = None,
    tls_key: Annotated[Path | None, Option(help="Its private key.")] = None,
    monitor_port: Annotated[
        int | None,
        Option(min=0, max=65535, help="A second port, for /health, /ready and /metrics alone."),
    ] = None,
    monitor_host: Annotated[
        str | None, Option(help="Its address: 127.0.0.1 by default. It asks for no token.")
    ] = None,
) -> None:
    """Serve prices, history and proofs, as web pages and an HTTP API."""
    from qpd.messages.fields import LEDGER_PATTERN
    from qpd.web import server
    from qpd.web.settings import Settings, is_loopback

    address = session.address()
    if session.url:
        raise InputError("A server follows a folder or a broker, not another server's --url.")
    if address.ledger and not re.fullmatch(LEDGER_PATTERN, address.ledger):
        raise InputError(f"A ledger's ID is 32 lower-case hex digits, not {address.ledger!r}.")
    if rate_limit is not None and not (rate_limit == 0 or 0.01 <= rate_limit < math.inf):
        raise InputError("--rate-limit must be 0, or a number from 0.01 up.")
    if tls_key and not tls_cert:
        raise InputError("--tls-key needs --tls-cert.")
    if monitor_host is not None and monitor_port is None:
        raise InputError("--monitor-host needs --monitor-port.")
    tls = server.Tls(tls_cert, tls_key) if tls_cert else None
    if tls:
        server.check_tls(tls)
    settings = Settings(
        host=host,
        require_tokens=require_tokens,
        proxy=_checked_proxy(proxy),
        rate_limit=rate_limit,
        read_only=read_only,
    )
    _log_to_terminal()
    with closing(server.listen(host, port)) as listener:
        site = server.open_site(
            session.folder(),
            settings,
            broker=address.broker,
            ledger=address.ledger,
            rebuild=rebuild,
        )
        url, monitor = _url("https" if tls else "http", *listener.getsockname()[:2]), None
        if monitor_port is not None:
            name = monitor_host or "127.0.0.1"
            monitor = _url("http", name, server.open_monitor(site, name, monitor_port))
        if not (tls or proxy or is_loopback(host)):
            warn("Warning: without --tls-cert or a proxy, tokens travel in the clear.")
        server.run(
            site, listener, tls, lambda: _announce(session, url, monitor, settings.is_public)
        )


def _url(scheme: str, host: str, port: int) -> str:
    return f"{scheme}://{f'[{host}]' if ':' in host else host}:{port}"


def _checked_proxy(proxy: str | None) -> str | None:
    try:
        return None if proxy is None else str(ipaddress.ip_network(proxy))
    except ValueError:
        raise InputError(f"--proxy takes an IP address or a network, not {proxy!r}.") from None


def _announce(session: Session, url: str, monitor: str | None, is_public: bool) -> None:
    if session.json:
        print(json.dumps({"url": url, "public": is_public, "monitor": monitor}))
    elif is_public:
        say(f"Serving at {url}", "Costs and totals are public. For the rest: `qpd token new NAME`.")
    else:
        say(f"Serving at {url}", "Only this machine can connect, and needs no token. Ctrl-C stops.")
    if monitor and not session.json:
        say(f"/health, /ready and /metrics are at {monitor}")
    sys.stdout.flush()


class _PlainFormatter(logging.Formatter):
    def formatMessage(self, record: logging.LogRecord) -> str:
        return plain(super().formatMessage(record))


def _log_to_terminal() -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(_PlainFormatter("%(asctime)s %(levelname)s %(message)s"))
    for name in ("qpd.web", "qpd.projections", "qpd.log.kafka.watch", "uvicorn"):
        logger = logging.getLogger(name)
        logger.handlers, logger.propagate = [handler], False
        logger.setLevel(logging.WARNING)
