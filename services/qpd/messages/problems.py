"""Pydantic's validation errors, as one sentence for a person."""

from collections.abc import Iterator
from contextlib import contextmanager

from pydantic import ValidationError

from qpd.errors import InputError
from qpd.messages.fields import ID_PATTERN, LEDGER_PATTERN, NAME_PATTERN

_PATTERNS = {
    NAME_PATTERN: "up to 64 of A-Z, a-z, 0-9, dot, dash and underscore, the first no punctuation",
    ID_PATTERN: "up to 128 of A-Z, a-z, 0-9, dot, colon, dash and underscore, "
    "the first no punctuation",
    LEDGER_PATTERN: "32 lower-case hex digits",
}
_FIELDS = {"amount": "a plain decimal such as 12.50", "currency": "a code such as EUR"}


def first_problem(error: ValidationError) -> str:
    problem = error.errors(include_url=False)[0]
    field = next((part for part in reversed(problem["loc"]) if isinstance(part, str)), "")[:60]
    context = problem.get("ctx", {})
    if problem["type"] == "value_error":
        return f"{field}: {context['error']}" if field else str(context["error"])
    if problem["type"] == "missing":
        return f"{field} is missing"
    if problem["type"] == "extra_forbidden":
        return f"{field!r} is not a known field"
    if problem["type"] == "json_invalid":
        return problem["msg"]
    given = repr(problem["input"])
    given = given if len(given) <= 60 else given[:57] + "..."
    form = _PATTERNS.get(context.get("pattern", "")) or _FIELDS.get(field)
    rule = f"should be {form}" if form else problem["msg"][:200].removeprefix("Input ")
    return f"{field or 'the value'} {rule.removeprefix('String ')}, not {given}"


@contextmanager
def input_errors() -> Iterator[None]:
    """Build models from a user's values inside this block."""
    try:
        yield
    except ValidationError as error:
        raise InputError(f"{first_problem(error)}.") from None
