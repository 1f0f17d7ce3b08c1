"""What every request passes before it reaches a route, and every answer on its way out."""

import asyncio
import ipaddress
import time
from typing import NamedTuple
from urllib.parse import urlsplit

from starlette.requests import Request
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from qpd.errors import QpdError
from qpd.web.problems import Problem, failure
from qpd.web.replies import problem_response
from qpd.web.settings import BODY_SECONDS, MAX_BODY_BYTES, is_loopback
from qpd.web.site import Site
from qpd.web.tokens import digest_of

_POLICY = (
    b"default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "
    b"connect-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'"
)
_HEADERS = (
    (b"content-security-policy", _POLICY),
    (b"x-content-type-options", b"nosniff"),
    (b"referrer-policy", b"same-origin"),
    (b"cross-origin-resource-policy", b"same-origin"),
)
_PROXY_SIGNS = (b"forwarded", b"x-forwarded-for", b"x-forwarded-host", b"x-real-ip", b"via")


class Caller(NamedTuple):
    name: str
    """Whose limits apply: a token's, or else an address's."""
    is_local: bool
    """A user of this machine, on a server that is for nobody else. It needs no token."""
    digest: str | None
    """Of the bearer token, if one was sent. It may be no token at all."""


class Guard:
    def __init__(self, app: ASGIApp, site: Site) -> None:
        self._app = app
        self._site = site
        self._is_public = site.settings.is_public

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)

        started = time.monotonic()
        is_reading = scope["method"] in ("GET", "HEAD")
        is_static = is_reading and scope["path"] in self._site.static

        async def send_guarded(message: Message) -> None:
            if message["type"] == "http.response.start":
                self._site.monitor.count(message["status"], time.monotonic() - started)
                added = [*_HEADERS]
                if not (is_static and message["status"] < 400):
                    added.append((b"cache-control", b"no-store"))
                if "qpd.event" in scope:
                    added.append((b"qpd-event", b"%d" % scope["qpd.event"]))
                message["headers"] = [*message.get("headers", ()), *added]
            await send(message)

        headers: dict[bytes, bytes] = dict(scope["headers"])
        try:
            caller = scope["qpd.caller"] = self._caller(scope, headers)
            if not is_static and (rate := self._site.settings.rate_for(caller.is_local)):
                self._site.rates.spend(caller.name, rate)
            if not is_reading:
                _check_same_site(headers)
                receive = await _whole_body(headers, receive)
        except Problem as problem:
            return await problem_response(Request(scope), problem)(scope, receive, send_guarded)
        return await self._app(scope, receive, send_guarded)

    def _caller(self, scope: Scope, headers: dict[bytes, bytes]) -> Caller:
        address = scope["client"][0] if scope.get("client") else "unknown"
        if not self._is_public:
            _check_host(headers)
            # A proxy that nobody told us of makes the whole world look local.
            if not any(sign in headers for sign in _PROXY_SIGNS):
                return Caller(address, True, None)
        scheme, _, secret = headers.get(b"authorization", b"").decode("latin-1").partition(" ")
        digest = digest_of(secret.strip()) if scheme.lower() == "bearer" else None
        try:
            token = self._site.tokens.all().get(digest) if digest else None
        except QpdError as error:
            raise failure(error, is_local=False) from error
        if token and not (token.revoked or token.has_expired):
            return Caller(f"token {token.id}", False, digest)
        return Caller(_network_of(address), False, digest)


def _network_of(address: str) -> str:
    """One IPv6 customer has a whole /64 to choose addresses from."""
    if ":" not in address:
        return address
    try:
        parsed = ipaddress.IPv6Address(address)
    except ValueError:
        return address
    return str(parsed.ipv4_mapped or ipaddress.IPv6Network((int(parsed), 64), strict=False))


def _check_host(headers: dict[bytes, bytes]) -> None:
    """Any web page can point its own name at 127.0.0.1, and then read what answers there."""
    host = headers.get(b"host", b"").decode("latin-1")
    name = host[1:].partition("]")[0] if host.startswith("[") else host.partition(":")[0]
    if name != "127.0.0.1" and not is_loopback(name):
        raise Problem(
            403,
            "wrong_host",
            "This server answers only to localhost. "
            "To reach it by another name, start it with --require-tokens.",
        )


def _check_same_site(headers: dict[bytes, bytes]) -> None:
    """Browsers say where a request comes from. Other programs send neither header."""
    if b"sec-fetch-site" in headers:
        is_ours = headers[b"sec-fetch-site"] in (b"same-origin", b"none")
    elif b"origin" in headers:
        try:
            is_ours = urlsplit(headers[b"origin"]).netloc == headers.get(b"host")
        except ValueError:
            is_ours = False
    else:
        is_ours = True
    if not is_ours:
        raise Problem(403, "cross_site", "Another site's page may not send anything here.")


async def _whole_body(headers: dict[bytes, bytes], receive: Receive) -> Receive:
    closing = {"Connection": "close"}
    too_large = Problem(413, "too_large", f"The limit is {MAX_BODY_BYTES:,} bytes.", closing)
    declared = headers.get(b"content-length", b"0")
    if len(declared) > 12 or (declared.isdigit() and int(declared) > MAX_BODY_BYTES):
        raise too_large
    body, has_more = bytearray(), True
    try:
        async with asyncio.timeout(BODY_SECONDS):
            while has_more:
                message = await receive()
                body += message.get("body", b"")
                has_more = message.get("more_body", False)
                if len(body) > MAX_BODY_BYTES:
                    raise too_large
    except TimeoutError:
        raise Problem(408, "too_slow", f"A body has {BODY_SECONDS} s to arrive.", closing) from None
    unread: list[Message] = [{"type": "http.request", "body": bytes(body), "more_body": False}]

    async def replay() -> Message:
        return unread.pop() if unread else await receive()

    return replay
