"""From a caller's options to a checked design, question and request."""

import difflib
import itertools
import secrets
from collections.abc import Mapping, Sequence
from typing import Any, Literal, NamedTuple, TypedDict, Unpack

from pydantic import TypeAdapter

from qpd.client.ranges import names_in, with_ranges_expanded
from qpd.client.rules import chosen_rules
from qpd.errors import InputError
from qpd.ledger import rules_1
from qpd.ledger.quotes import MENU_POWERS
from qpd.ledger.rules import in_force
from qpd.ledger.state import State
from qpd.messages.commands import RequestTest
from qpd.messages.problems import input_errors
from qpd.stats import registry
from qpd.stats.design import MAX_SAMPLES, Alternative, Design, Question
from qpd.stats.subgroups import Condition
from qpd.stats.variables import variable_key


class DesignOptions(TypedDict, total=False):
    alternative: Alternative
    usable: float | None
    share: float | None
    df: int | None
    groups: int | None
    event_share: float | None
    frequency: float | None
    trait: Literal["measured"] | None


class QuoteOptions(DesignOptions, total=False):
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
    independent: bool | None


class RequestOptions(QuoteOptions, total=False):
    max_cost: int | None
    label: str | None


QUOTE_FIELDS = (*Design.model_fields, *Question.model_fields, "independent")
REQUEST_FIELDS = (*QUOTE_FIELDS, "member", "id", "max_cost", "label")


class Wish(NamedTuple):
    """What is asked for, in a quote or a request."""

    design: Design
    question: Question
    independent: Literal[True] | None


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
    rules = chosen_rules(rules)
    design = design_of({"test": test, "effect": effect, "power": power, **options})
    least = registry.least_samples(design, rules)
    if not least <= n <= MAX_SAMPLES or n != int(n):
        raise InputError(f"This design takes from {least:,} to {MAX_SAMPLES:,} rows, not {n:,}.")
    return registry.log_level(design, int(n), rules)


def new_id() -> str:
    return secrets.token_hex(6)


def design_of(fields: Mapping[str, Any]) -> Design:
    check_names(fields, tuple(Design.model_fields))
    with input_errors():
        return Design.model_validate(_given(fields), strict=False)


def wish_of(fields: Mapping[str, Any], state: State | None) -> Wish:
    check_names(fields, QUOTE_FIELDS)
    fields = _given(with_ranges_expanded(state, fields) if state else fields)
    design = design_of({name: fields[name] for name in Design.model_fields if name in fields})
    asked = {name: fields[name] for name in Question.model_fields if name in fields}
    for name in ("covariates", "categorical"):
        if isinstance(asked.get(name), str):
            asked[name] = names_in(asked[name])
    with input_errors():
        question = Question.model_validate(asked, strict=False)
    if state:
        question = _with_stored_level(state, question)
    return Wish(design, question, _is_set("independent", fields.get("independent")) or None)


def _with_stored_level(state: State, question: Question) -> Question:
    """`status=case` and `status=1` are one question, so the history has one way to write it."""
    condition = Condition.of(question)
    if condition and (variable := state.variable(condition.name)):
        levels = dict(zip(map(variable_key, variable.codes), variable.levels, strict=False))
        if level := levels.get(variable_key(condition.value)):
            return question.model_copy(update={"where": f"{condition.name}={level}"})
    return question


def menu_of_wishes(
    state: State | None,
    fields: Mapping[str, Any],
    effects: Sequence[float],
    powers: Sequence[float],
) -> list[Wish]:
    """By default, over the usual effects and powers for the test."""
    usual = wish_of({**fields, "effect": 1, "power": 0.5}, state)
    design = _outlined(state, usual) or usual.design
    effects = effects or registry.menu_effects(design.test, design.alternative, design.trait)
    stated = usual.design.model_dump() | {"trait": design.trait}
    return [
        usual._replace(design=design_of(stated | {"effect": effect, "power": power}))
        for effect, power in itertools.product(effects, powers or MENU_POWERS)
    ]


def request_of(ledger: str, fields: Mapping[str, Any], state: State | None = None) -> RequestTest:
    """Check the design and the roles. `fields` holds the member and ID.

    With no state, the design must be whole.
    """
    check_names(fields, REQUEST_FIELDS)
    fields = _given(fields)
    wish = wish_of({name: fields.pop(name) for name in QUOTE_FIELDS if name in fields}, state)
    rules = state.core.terms.rules if state else 2
    if rules == 1:  # Even its refusal would put a record of format 2 in a history of format 1.
        rules_1.check_independent(wish.independent)
    if design := _outlined(state, wish):
        registry.check_design(design, rules)
    with input_errors():
        registry.check_roles(design or wish.design, wish.question)
        fields |= {"version": 1, "ledger": ledger, "sender": fields.pop("member")}
        return RequestTest.model_validate(fields | wish._asdict(), strict=False)


def _outlined(state: State | None, wish: Wish) -> Design | None:
    """None if that depends on a variable that the ledger lacks, which it will say itself."""
    if state is None or state.core.terms.rules == 1:
        return wish.design
    if not all(map(state.variable, wish.question.names())):
        return None
    return in_force(state.core.terms).outlined(state, wish.design, wish.question)


def _is_set(name: str, value: object) -> bool:
    try:
        return value is not None and TypeAdapter(bool).validate_python(value)
    except ValueError:
        raise InputError(f"{name} takes true or false, not {str(value)[:40]!r}.") from None


def check_names(given: Mapping[str, Any], known: Sequence[str]) -> None:
    for name in given:
        if name not in known:
            close = difflib.get_close_matches(name, known, n=1)
            hint = f" Did you mean {close[0]!r}?" if close else ""
            raise InputError(f"{name!r} is not an option here.{hint}")


def _given(fields: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in fields.items() if value is not None}
