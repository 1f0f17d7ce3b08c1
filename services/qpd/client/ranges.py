"""Lists of variables, and ranges such as PC1-PC10. A signed request names each one in full."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from qpd.errors import InputError
from qpd.ledger import rules_1
from qpd.ledger.state import State
from qpd.stats.design import MAX_COVARIATES

_RANGE = re.compile(
    r"(?P<stem>.*[^0-9])(?P<first>[0-9]{1,9})(?P<tail>[^0-9]*?)\s*[-\u2013]\s*"
    r"(?P=stem)?(?P<last>[0-9]{1,9})(?P=tail)",
    re.IGNORECASE,
)


def names_in(given: str | Sequence[str]) -> tuple[str, ...]:
    """A string lists variables between commas or semicolons."""
    if not isinstance(given, str):
        return tuple(given)
    return tuple(name.strip() for name in given.replace(";", ",").split(",") if name.strip())


def with_ranges_expanded(state: State, fields: Mapping[str, Any]) -> dict[str, Any]:
    """The fields of a request or a quote, with each range replaced by its variables."""
    expanded = {
        field: tuple(name for text in _whole_names(state, given) for name in _names(state, text))
        for field in ("covariates", "categorical")
        if isinstance(given := fields.get(field), str | list | tuple)
    }
    if state.core.terms.rules == 1:
        # Even a refusal of these would put a record of format 2 in a history of format 1.
        rules_1.check_covariates(expanded.get("covariates", ()), expanded.get("categorical", ()))
    return {**fields, **expanded}


def _whole_names(state: State, given: str | Sequence[str]) -> Iterator[str]:
    """A variable's own name may hold a comma, as `Weight, kg` does."""
    pieces = list(names_in(given))
    while pieces:
        text = pieces.pop(0)
        if isinstance(given, str) and pieces and not state.variable(text):
            joined = (f"{text}{comma}{pieces[0]}" for comma in (", ", ","))
            if whole := next(filter(state.variable, joined), None):
                text = whole
                del pieces[0]
        yield text


def _names(state: State, text: str) -> Iterator[str]:
    match = _RANGE.fullmatch(text) if isinstance(text, str) and len(text) <= 403 else None
    if match is None or state.variable(text):
        yield text
        return
    problem = f"{text!r} is not a variable, and as a range it"
    numbers = range(int(match["first"]), int(match["last"]) + 1)
    if not numbers:
        raise InputError(f"{problem} runs backwards. Put the lower number first.")
    if len(numbers) > MAX_COVARIATES:
        raise InputError(
            f"{problem} has {len(numbers):,} variables. The limit is {MAX_COVARIATES} covariates."
        )
    for number in numbers:
        name = f"{match['stem']}{number:0{len(match['first'])}}{match['tail']}"
        if (variable := state.variable(name)) is None:
            raise InputError(
                f"{problem} includes {name!r}, which the ledger lacks. "
                "`qpd variables` lists what it has."
            )
        yield variable.name
