"""Calls to `qpd serve`, with each way that they can fail put in words."""

import ipaddress
import logging
import re
import ssl
import time
from typing import Any, TypeVar

import httpx
from pydantic import BaseModel, TypeAdapter, ValidationError

from qpd.client.connection import Address
from qpd.errors import InputError, IntegrityError, QpdError, Refused, Unavailable

T = TypeVar("T")

_LONGEST_WAIT_SECONDS = 5
"""That the server itself takes, when it is asked to wait for an event."""
_ADVICE = {
    "token_missing": "needs a token. Ask its operator for one, and set QPD_TOKEN or give --token.",
    "token_unknown": "does not know this token. Check QPD_TOKEN or --token: was it copied whole?",
    "token_revoked": "no longer accepts this token: it, or its member, has been revoked.",
    "token_expired": "no longer accepts this token: it has expired. Ask its operator for another.",
    "token_for_another_ledger": "issued this token for another ledger. Check --ledger.",
    "read_only": "takes no commands. Send them to the broker, or to another server.",
}


class _Problem(BaseModel):
    error: str
    message: str


class UnknownLedger(InputError):
    """The server has no such ledger."""


class Remote:
    def __init__(self, address: Address) -> None:
        url = _checked_url(address.url or "")
        self.url = str(url).rstrip("/")
        self._timeout_seconds = address.timeout_seconds
        token = (address.token or "").strip()
        if not re.fullmatch(r"[\x21-\x7e]*", token):
            raise InputError("A token is one word of plain ASCII. Was it copied whole?")
        is_near = _is_loopback(url.host)
        if token and url.scheme == "http" and not is_near:
            warning = "Warning: %s is not https, so the token can be read on its way."
            logging.getLogger("qpd.client").warning(warning, self.url)
        self._client = httpx.Client(
            headers={"Authorization": f"Bearer {token}"} if token else {},
            timeout=httpx.Timeout(
                address.timeout_seconds + _LONGEST_WAIT_SECONDS,
                connect=min(address.timeout_seconds, 10),
            ),
            # The system's authorities, or SSL_CERT_FILE's. With none loaded, http starts sooner.
            verify=ssl.create_default_context()
            if url.scheme == "https"
            else ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT),
            follow_redirects=False,
            trust_env=not is_near,  # A proxy's loopback is not ours.
        )

    def get(self, path: str, shape: TypeAdapter[T], **parameters: float) -> T:
        content = self.call("GET", path, params=parameters)
        try:
            return shape.validate_json(content)
        except ValidationError:
            raise self._stranger() from None

    def call(self, method: str, path: str, **options: Any) -> bytes:
        """Every call can be repeated safely, so a server that asks for patience gets it."""
        give_up, has_retried = time.monotonic() + self._timeout_seconds, False
        while True:
            try:
                response = self._client.request(method, f"{self.url}/api{path}", **options)
            except httpx.HTTPError as error:
                # A connection that was kept open may have been closed just as it was used.
                is_cut = isinstance(error, httpx.RemoteProtocolError | httpx.ReadError)
                if has_retried or not is_cut:
                    raise self._unreachable(error) from error
                has_retried = True
                continue
            if response.is_success:
                return response.content
            asked = response.headers.get("retry-after", "")
            pause = max(int(asked), 0.2) if re.fullmatch(r"[0-9]{1,6}", asked) else None
            if pause is None or time.monotonic() + pause > give_up:
                raise self._failure(response)
            time.sleep(pause)

    def close(self) -> None:
        self._client.close()

    def _unreachable(self, error: httpx.HTTPError) -> Unavailable:
        if "CERTIFICATE_VERIFY_FAILED" in str(error):
            return Unavailable(
                f"The certificate of {self.url} is not trusted here: {error}. "
                "If it has its own authority, name that authority's file in SSL_CERT_FILE."
            )
        if isinstance(error, httpx.TimeoutException):
            return Unavailable(f"The server at {self.url} did not answer in time.")
        return Unavailable(f"Cannot reach {self.url}: {error}. Is `qpd serve` running there?")

    def _failure(self, response: httpx.Response) -> QpdError:
        status, place = response.status_code, f"The server at {self.url}"
        if response.is_redirect:
            target = response.headers.get("location", "")[:200]
            return InputError(f"{place} redirects to {target}. Give --url its final address.")
        try:
            problem = _Problem.model_validate_json(response.content)
        except ValidationError:
            if status >= 500 or status == 429:
                return Unavailable(f"{place} is down or busy: a proxy answered {status}.")
            return self._stranger()
        code, message = problem.error, problem.message[:1000]
        if code in _ADVICE:
            return Refused(f"the server at {self.url} {_ADVICE[code]}", code)
        if code == "halted":
            return IntegrityError(f"{place} says: {message}")
        if code == "unknown_ledger":
            return UnknownLedger(f"{place} says: {message}")
        if code == "not_found":
            return self._stranger()
        if status == 429:
            return Unavailable(f"{place} is limiting your rate. {message}")
        if status >= 500 or status == 408:
            return Unavailable(f"{place} says: {message}")
        if status in (403, 409):
            return Refused(f"the server at {self.url} says: {message}", code)
        return InputError(f"{place} says: {message}")

    def _stranger(self) -> InputError:
        return InputError(
            f"{self.url} does not answer as `qpd serve` does. Give --url the server's own address, "
            "with no page after it."
        )


def _checked_url(text: str) -> httpx.URL:
    try:
        url = httpx.URL(text.strip())
        is_sound = url.scheme in ("http", "https") and url.host and (url.port or 0) < 65536
    except (httpx.InvalidURL, ValueError):
        is_sound = False
    if not is_sound:
        raise InputError("--url takes an address such as https://qpd.example.org.")
    if url.userinfo or url.query or url.fragment:
        raise InputError("--url takes no password, ? or #. Give a token with QPD_TOKEN.")
    return url


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"
