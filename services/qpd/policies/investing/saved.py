"""An investor's state as a versioned JSON document."""

import dataclasses
import math
from collections.abc import Mapping
from typing import Annotated, Any, NamedTuple

from pydantic import Field, ValidationError

from qpd.errors import InputError
from qpd.policies.investing import best_power, rules, schemes
from qpd.policies.investing.terms import Account, BestPower, Rule, Scheme
from qpd.policies.logspace import LOG_ZERO
from qpd.stats.design import Value

FORMAT = "qpd.investor"
VERSION = 1

_OWN = "own"
_PARTS: Mapping[str, Mapping[str, type]] = {
    "rule": {
        "as": rules.AlphaSpending,
        "ai": rules.AlphaInvesting,
        "asr": rules.AlphaSpendingWithRewards,
        "ero": rules.ExpectedRewardOptimal,
    },
    "scheme": {"constant": schemes.Constant, "relative": schemes.Relative},
    "best_power": {
        "unbounded": best_power.Unbounded,
        "simple": best_power.Simple,
        "bounded": best_power.Bounded,
    },
}

_Count = Annotated[int, Field(ge=0)]
_Part = dict[str, str | bool | int | float]


class Settings(NamedTuple):
    rule: Rule
    scheme: Scheme
    best_power: BestPower
    alpha: float
    eta: float


class _Version1(Value):
    format: str
    version: int
    alpha: Annotated[float, Field(gt=0, lt=1)]
    eta: Annotated[float, Field(gt=0)]
    rule: _Part
    scheme: _Part
    best_power: _Part
    log_wealth: float | None
    """None stands for no wealth, as JSON has no infinity."""
    tests: _Count
    discoveries: _Count
    last_discovery: _Count
    inputs: list[str] = Field(default_factory=list)
    """Digests of the p-values that `qpd invest` has read, so that it reads none twice."""


def to_document(settings: Settings, account: Account) -> dict[str, Any]:
    return {
        "format": FORMAT,
        "version": VERSION,
        "alpha": settings.alpha,
        "eta": settings.eta,
        **{role: _describe(role, getattr(settings, role)) for role in _PARTS},
        "log_wealth": None if account.log_wealth == LOG_ZERO else account.log_wealth,
        "tests": account.tests,
        "discoveries": account.discoveries,
        "last_discovery": account.last_discovery,
    }


def from_document(
    document: object, rule: Rule | None, scheme: Scheme | None, power: BestPower | None
) -> tuple[Settings, Account]:
    state = _parse(document)
    settings = Settings(
        _build("rule", state.rule, rule),
        _build("scheme", state.scheme, scheme),
        _build("best_power", state.best_power, power),
        state.alpha,
        state.eta,
    )
    return settings, Account(
        LOG_ZERO if state.log_wealth is None else state.log_wealth,
        math.log(state.alpha) + math.log(state.eta),
        state.tests,
        state.discoveries,
        state.last_discovery,
    )


def _parse(document: object) -> _Version1:
    if not isinstance(document, Mapping) or document.get("format") != FORMAT:
        raise InputError(f'this is not a saved investor: it lacks "format": "{FORMAT}"')
    if document.get("version") != VERSION:
        raise InputError(
            f"this investor was saved in version {document.get('version')!r} of the format, "
            f"and this qpd reads version {VERSION}. Upgrade qpd."
        )
    try:
        state = _Version1.model_validate(dict(document))
    except ValidationError as error:
        first = error.errors()[0]
        raise InputError(
            f"the saved investor is damaged: {first['loc'][0]}: {first['msg']}"
        ) from None
    if not state.discoveries <= state.last_discovery <= state.tests:
        raise InputError("the saved investor is damaged: its counts contradict each other")
    return state


def _describe(role: str, part: Any) -> dict[str, Any]:
    actual = type(part)  # A subclass may behave otherwise, so it counts as the user's own.
    for name, kind in _PARTS[role].items():
        if actual is kind:
            values = dataclasses.asdict(part).items()
            # A NumPy scalar is no JSON value, and `item` gives the Python one.
            plain = {
                key: value.item() if hasattr(value, "item") else value for key, value in values
            }
            return {"name": name, **plain}
    return {"name": _OWN}


def _build(role: str, described: _Part, given: Any) -> Any:
    if given is not None:
        return given
    values = dict(described)
    name = values.pop("name", None)
    if name == _OWN:
        raise InputError(f"this investor was saved with your own {role}: pass {role}= to restore")
    try:
        return _PARTS[role][str(name)](**values)
    except (KeyError, TypeError):
        raise InputError(f"the saved investor is damaged: no {role} is {described}") from None
