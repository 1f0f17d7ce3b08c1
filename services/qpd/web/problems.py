"""Every answer but a success: a status, a stable code and a sentence."""

import logging
import math
from collections.abc import Mapping
from typing import Any

from fastapi.exceptions import RequestValidationError
from pydantic import BaseModel, Field
from starlette.exceptions import HTTPException

from qpd.errors import InputError, QpdError, Refused

_MEANINGS = {
    401: "A token is needed, or the one given is unknown, revoked or expired.",
    403: "Not allowed.",
    404: "There is no such thing.",
    409: "The ledger's state does not allow it.",
    413: "The body is too large.",
    415: "The body is not application/json.",
    422: "Bad input.",
    429: "Too many requests. Wait as long as Retry-After says.",
    503: "A disk, the broker or the read models are not available just now.",
}


class ProblemBody(BaseModel):
    error: str = Field(description="A stable code.")
    message: str
    event: int | None = Field(description="The event that the answer is current to, if any.")


class Problem(Exception):
    def __init__(
        self, status: int, code: str, message: str, headers: Mapping[str, str] | None = None
    ) -> None:
        super().__init__(message)
        self.status = status
        self.code = code
        self.headers = dict(headers or {})
        if status == 401:
            self.headers["WWW-Authenticate"] = "Bearer"


def too_many(what: str, seconds: float = 1) -> Problem:
    wait = str(max(math.ceil(seconds), 1))
    return Problem(429, "rate_limit", f"{what} Try again in {wait} s.", {"Retry-After": wait})


def not_yet() -> Problem:
    message = "The server is still reading the history."
    return Problem(503, "catching_up", message, {"Retry-After": "1"})


def documented(*statuses: int) -> dict[int | str, dict[str, Any]]:
    return {status: {"model": ProblemBody, "description": _MEANINGS[status]} for status in statuses}


def problem_of(error: Exception, is_local: bool) -> Problem:
    match error:
        case Problem():
            return error
        case RequestValidationError():
            first = error.errors()[0]
            field = next((part for part in reversed(first["loc"]) if isinstance(part, str)), "")
            return Problem(422, "input", f"{field[:60]}: {first['msg'][:300]}.")
        case HTTPException(status_code=404):
            return Problem(404, "not_found", "There is nothing at this address.")
        case HTTPException():
            return Problem(error.status_code, "input", f"{error.detail}.", error.headers)
        case Refused():
            return Problem(409, str(error.reason), str(error))
        case InputError():
            return Problem(422, "input", str(error))
    return failure(error, is_local)


def failure(error: Exception, is_local: bool) -> Problem:
    """The server's own trouble. Its cause names paths and brokers, which strangers need not see."""
    logging.getLogger(__name__).error("%s", error, exc_info=not isinstance(error, QpdError))
    hidden = "The server cannot use its storage, keys or broker just now. Its log has the cause."
    return Problem(503, "unavailable", str(error) if is_local else hidden)
