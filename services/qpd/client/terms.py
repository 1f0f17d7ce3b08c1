"""From a caller's options to a ledger's terms."""

from collections.abc import Mapping, Sequence
from decimal import Decimal
from typing import Any, TypedDict

from qpd.client.asking import check_names
from qpd.client.ranges import names_in
from qpd.client.rules import chosen_rules
from qpd.errors import InputError
from qpd.messages.problems import input_errors
from qpd.messages.terms import Disclosure, SamplePrice, Terms
from qpd.policies.policy import Policy, PolicyName
from qpd.policies.schedule import Schedule


class TermOptions(TypedDict, total=False):
    rules: int | None
    outcomes: str | Sequence[str] | None
    independent: bool
    initial: int | None
    policy: PolicyName
    alpha: float
    eta: float | None
    q: float | None
    decay: float | None
    k: float
    disclose: Disclosure
    window: int
    deadline_seconds: int
    min_group: int
    max_queued: int
    price: Decimal | str | int | None
    currency: str | None


def terms_of(options: Mapping[str, Any]) -> Terms:
    check_names(options, tuple(TermOptions.__annotations__))
    given = {name: value for name, value in options.items() if value is not None}
    given["rules"] = chosen_rules(given.get("rules"))
    given["outcomes"] = names_in(given.get("outcomes", ()))
    if given["rules"] == 1 and (given["outcomes"] or "decay" in given or given.get("independent")):
        raise InputError(
            "--decay, --outcomes and --independent need rules 2, and --rules or QPD_RULES asks "
            "for 1."
        )
    constants: dict[str, Any] = {
        name: given.pop(name) for name in ("alpha", "eta", "q", "decay", "k") if name in given
    }
    if "policy" in given:
        constants["name"] = given.pop("policy")
    price = price_of(given.pop("price", None), given.pop("currency", None))
    with input_errors():
        if "eta" not in constants and "alpha" in constants:
            alpha = Policy.model_validate({"alpha": constants["alpha"]}, strict=False).alpha
            constants["eta"] = 1 - alpha
        policy = Policy.model_validate(constants, strict=False)
        if given["rules"] > 1:
            schedule = Schedule.chosen(policy.q if "q" in constants else None, policy.decay)
            policy = policy.model_copy(update=schedule._asdict())
        return Terms.model_validate(given | {"policy": policy, "price": price}, strict=False)


def price_of(amount: Decimal | str | int | None, currency: str | None) -> SamplePrice | None:
    if amount is None and currency is None:
        return None
    if amount is None or currency is None:
        raise InputError("A price needs both an amount and a currency, such as 12.50 and EUR.")
    text = format(amount, "f") if isinstance(amount, Decimal) else str(amount).strip()
    with input_errors():
        return SamplePrice(amount=text, currency=currency.strip().upper())
