"""What a real ledger's tests would have cost under another policy."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from qpd.errors import InputError, IntegrityError
from qpd.ledger.adoption import terms_after
from qpd.ledger.evolve import evolve
from qpd.ledger.plans import Plans
from qpd.ledger.quotes import price_design
from qpd.ledger.rules import in_force
from qpd.ledger.turns import plans_of
from qpd.messages import commands, events
from qpd.messages.terms import Terms
from qpd.policies.policy import Policy
from qpd.policies.schedule import Schedule
from qpd.policies.standing import Books, Standing, after_grant, after_leaving, after_outcome
from qpd.stats.design import DesignError
from qpd.stats.plan import Plan
from qpd.stats.registry import check_design


class Granted(NamedTuple):
    request: int
    member: str
    plan: Plan
    cost: int


class Settled(NamedTuple):
    request: int
    discovery: bool
    log_p_value: float | None
    """None where it was hidden, or where the test gave none."""
    unrewarded: bool = False


class Revoked(NamedTuple):
    member: str


class Adopted:
    """The ledger moved from rules 1 to rules 2."""


@dataclass(slots=True)
class History:
    """The grants and outcomes of a ledger, in the order in which they happened."""

    terms: Terms
    """As they are at the end."""
    initial: int = 0
    steps: list[Granted | Settled | Revoked | Adopted] = field(default_factory=list)
    not_granted: int = 0
    """Requests that were refused at their turn, withdrawn, or are still waiting."""
    hidden: int = 0
    void: int = 0

    @property
    def grants(self) -> list[Granted]:
        return [step for step in self.steps if isinstance(step, Granted)]

    @property
    def outcomes(self) -> list[Settled]:
        return [step for step in self.steps if isinstance(step, Settled)]


class Repricing(NamedTuple):
    costs: list[int]
    by_member: dict[str, int]
    log_wealth: float
    doubtful: int
    """Published p-values that fall on the other side of the level that this policy would grant."""


def read_history(history_events: Iterable[events.Event]) -> History:
    history: History | None = None
    state, requested = None, 0
    for event in history_events:
        command = event.cause.command
        if history is None:
            if not isinstance(command, commands.OpenLedger):
                raise IntegrityError("A history must begin by opening its ledger.")
            history = History(command.terms)
        match event.body, command:
            case events.SamplesDeposited(samples=samples), _ if not history.initial:
                history.initial = samples
            case events.PriceSet(), commands.SetPrice(price=price):
                history.terms = history.terms.model_copy(update={"price": price})
            case events.RulesAdopted(previous=previous), commands.AdoptRules() as adoption:
                history.terms = terms_after(history.terms, adoption)
                history.steps += [Adopted()] if previous != adoption.rules else []
            case events.MemberRevoked(), commands.RevokeMember(name=name):
                history.steps.append(Revoked(name))
            case events.TestRequested(), _:
                requested += 1
            case events.TestGranted(request=request, member=member, cost=cost), _ if state:
                plans = plans_of(state, state.request(request).command)
                if not isinstance(plans, Plans):
                    raise IntegrityError(f"Event {event.number} grants a test that has no price.")
                history.steps.append(Granted(request, member, plans.priced, cost))
            case events.TestSettled() as body, _:
                _add_outcome(history, body, command)
        state = evolve(state, event)
    if history is None:
        raise InputError("The history is empty.")
    history.not_granted = requested - len(history.grants)
    return history


def reprice(
    history: History,
    policy: Policy,
    *,
    with_discoveries: bool = True,
    rules: Literal[1, 2] | None = None,
) -> Repricing | None:
    """The same tests with the same verdicts, or None if one of them would have no price.

    Every policy gives a test the power that was asked for, so a true effect is as likely to be
    found under one as another. Judging old p-values at new levels would ignore the extra rows.
    `rules` prices the whole history. Without it, each test has the rules that it had.
    """
    last = in_force(Terms(rules=rules or history.terms.rules)).pricing(policy)
    began_earlier = rules is None and any(isinstance(step, Adopted) for step in history.steps)
    pricing = policy.model_copy(update={"decay": None}) if began_earlier else last
    books: Books = Standing(policy.opening_wealth(), history.initial), {}
    open_tests: dict[int, tuple[str, float]] = {}
    costs: list[int] = []
    by_member: Counter[str] = Counter()
    doubtful = 0
    for step in history.steps:
        match step:
            case Adopted():
                pricing = last
            case Revoked(member):
                books = books[0], after_leaving(books[1], member)
            case Granted(request, member, plan, _):
                standing = pricing.standing_of(member, *books)
                price = price_design(pricing, standing, _under(rules, plan))
                if price is None:
                    return None
                books = after_grant(books, member, price.wealth, price.samples)
                open_tests[request] = member, price.log_level
                costs.append(price.cost)
                by_member[member] += price.cost
            case Settled(request, discovery, log_p_value, unrewarded):
                (member, log_level), wealth = open_tests.pop(request), books[0].wealth
                if log_p_value is not None:
                    doubtful += (log_p_value <= log_level) != discovery
                rewarded = discovery and not unrewarded and with_discoveries
                wealth = pricing.rewarded(wealth, log_level) if rewarded else wealth
                books = after_outcome(books, member, wealth, discovery, rewarded)
    return Repricing(costs, dict(by_member), books[0].wealth.log_total, doubtful)


def variants(
    policy: Policy, names: Sequence[str], q: float | None, decay: float | None = None
) -> list[Policy]:
    """The ledger's policy under other names. A q or a decay gives the schedule as `init` would."""
    schedule = policy.schedule if q is None and decay is None else Schedule.chosen(q, decay)
    settings = policy.model_dump() | schedule._asdict()
    return [
        Policy(**{**settings, "name": name, "k": policy.k if name == "asr" else 1.0})
        for name in names
    ]


def _under(rules: int | None, plan: Plan) -> Plan:
    """The plan with the L(n) of these rules, or with its own if they do not take its design."""
    if rules is None:
        return plan
    try:
        check_design(plan.design, rules)
    except DesignError:
        return plan
    return plan._replace(rules=rules)


def _add_outcome(history: History, body: events.TestSettled, command: commands.Command) -> None:
    outcome = command.outcome if isinstance(command, commands.ReportOutcome) else None
    log_p_value = None
    if not isinstance(outcome, commands.Verdict):
        history.void += 1
    elif outcome.result is None:
        history.hidden += 1
    else:
        log_p_value = outcome.result.log_p_value
    history.steps.append(Settled(body.request, body.discovery, log_p_value, bool(body.unrewarded)))
