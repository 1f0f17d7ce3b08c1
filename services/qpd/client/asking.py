"""From a caller's options to a checked design, question and request."""

import difflib
import itertools
import secrets
from collections.abc import Mapping, Sequence
from typing import Any, TypedDict, Unpack

from qpd.client.rules import chosen_rules
from qpd.errors import InputError
from qpd.ledger.quotes import MENU_POWERS
from qpd.messages.commands import RequestTest
from qpd.messages.problems import input_errors
from qpd.stats import registry
from qpd.stats.design import MAX_SAMPLES, Alternative, Design, Question


class DesignOptions(TypedDict, total=False):
    alternative: Alternative
    usable: float | None
    share: float | None
    df: int | None
    groups: int | None
    event_share: float | None
    frequency: float | None


class RequestOptions(DesignOptions, total=False):
    column: str | None
    other: str | None
    by: str | None
    predictor: str | None
    event: str | None
    variant: str | None
    phenotype: str | None
    covariates: str | Sequence[str] | None
    categorical: str | Sequence[str] | None
    mu: float | None
    sigma: float | None
    p0: float | None
    effect_allele: str | None
    where: str | None
    max_cost: int | None
    label: str | None


REQUEST_FIELDS = (*Design.model_fields, *Question.model_fields, "member", "id", "max_cost", "label")


def log_level(
    test: str,
    *,
    n: int,
    effect: float,
    power: float,
    rules: int | None = None,
    **options: Unpack[DesignOptions],
) -> float:
    """The natural log of the least level at which `n` rows give this power at this effect."""
    chosen_rules(rules)  # Rules 1 and 2 have the same L(n).
    design = design_of({"test": test, "effect": effect, "power": power, **options})
    registry.check_design(design)
    least = registry.least_samples(design)
    if not least <= n <= MAX_SAMPLES or n != int(n):
        raise InputError(f"This design takes from {least:,} to {MAX_SAMPLES:,} rows, not {n:,}.")
    return registry.log_level(design, int(n))


def new_id() -> str:
    return secrets.token_hex(6)


def design_of(fields: Mapping[str, Any]) -> Design:
    check_names(fields, tuple(Design.model_fields))
    with input_errors():
        return Design.model_validate(_given(fields), strict=False)


def menu_designs(
    test: str, effects: Sequence[float], powers: Sequence[float], options: Mapping[str, Any]
) -> list[Design]:
    alternative = design_of({"test": test, "effect": 1, "power": 0.5, **options}).alternative
    grid = itertools.product(
        effects or registry.menu_effects(test, alternative), powers or MENU_POWERS
    )
    return [design_of({"test": test, "effect": e, "power": p, **options}) for e, p in grid]


def request_of(ledger: str, fields: Mapping[str, Any]) -> RequestTest:
    """Check all that can be checked without the catalogue. `fields` holds the member and ID."""
    check_names(fields, REQUEST_FIELDS)
    fields = _given(fields)
    design = design_of({name: fields.pop(name) for name in Design.model_fields if name in fields})
    registry.check_design(design)
    asked = {name: fields.pop(name) for name in Question.model_fields if name in fields}
    for name in ("covariates", "categorical"):
        if isinstance(asked.get(name), str):
            asked[name] = names_in(asked[name])
    with input_errors():
        question = Question.model_validate(asked, strict=False)
        registry.check_roles(design, question)
        fields |= {"version": 1, "ledger": ledger, "sender": fields.pop("member")}
        return RequestTest.model_validate(
            fields | {"design": design, "question": question}, strict=False
        )


def names_in(given: str | Sequence[str]) -> tuple[str, ...]:
    """A string lists variables between commas or semicolons."""
    if not isinstance(given, str):
        return tuple(given)
    return tuple(name.strip() for name in given.replace(";", ",").split(",") if name.strip())


def check_names(given: Mapping[str, Any], known: Sequence[str]) -> None:
    for name in given:
        if name not in known:
            close = difflib.get_close_matches(name, known, n=1)
            hint = f" Did you mean {close[0]!r}?" if close else ""
            raise InputError(f"{name!r} is not an option here.{hint}")


def _given(fields: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in fields.items() if value is not None}
