"""What a real ledger's tests would have cost under another policy."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from qpd.errors import InputError, IntegrityError
from qpd.ledger.quotes import price_design
from qpd.messages import commands, events
from qpd.messages.terms import Terms
from qpd.policies.policy import Policy, Standing
from qpd.stats.design import Design


class Granted(NamedTuple):
    request: int
    member: str
    design: Design
    cost: int


class Settled(NamedTuple):
    request: int
    discovery: bool
    log_p_value: float | None
    """None where it was hidden, or where the test gave none."""


@dataclass(slots=True)
class History:
    """The grants and outcomes of a ledger, in the order in which they happened."""

    terms: Terms
    initial: int = 0
    steps: list[Granted | Settled] = field(default_factory=list)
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
    waiting: dict[int, Design] = {}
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
            case events.TestRequested(), commands.RequestTest(design=design):
                waiting[event.number] = design
            case events.TestGranted(request=request, member=member, cost=cost), _:
                history.steps.append(Granted(request, member, waiting.pop(request), cost))
            case events.TestSettled() as body, _:
                _add_outcome(history, body, command)
    if history is None:
        raise InputError("The history is empty.")
    history.not_granted = len(waiting)
    return history


def reprice(history: History, policy: Policy, *, with_discoveries: bool = True) -> Repricing | None:
    """The same tests with the same verdicts, or None if one of them would have no price.

    Every policy gives a test the power that was asked for, so a true effect is as likely to be
    found under one as another. Judging old p-values at new levels would ignore the extra rows.
    """
    standing = Standing(policy.opening_wealth(), history.initial)
    log_levels: dict[int, float] = {}
    costs: list[int] = []
    by_member: Counter[str] = Counter()
    doubtful = 0
    for step in history.steps:
        if isinstance(step, Granted):
            price = price_design(policy, standing, step.design)
            if price is None:
                return None
            standing = standing._replace(wealth=price.wealth, samples=price.samples)
            log_levels[step.request] = price.log_level
            costs.append(price.cost)
            by_member[step.member] += price.cost
            continue
        log_level = log_levels.pop(step.request)
        if step.log_p_value is not None:
            doubtful += (step.log_p_value <= log_level) != step.discovery
        discovery = step.discovery and with_discoveries
        wealth = policy.rewarded(standing.wealth, log_level) if discovery else standing.wealth
        standing = Standing(
            wealth, standing.samples, standing.settled + 1, standing.discoveries + discovery
        )
    return Repricing(costs, dict(by_member), standing.wealth.log_total, doubtful)


def variants(policy: Policy, names: Sequence[str], q: float | None) -> list[Policy]:
    """The ledger's policy under other names, and with another q if one is given."""
    settings = {**policy.model_dump(), "q": policy.q if q is None else q}
    return [
        Policy(**{**settings, "name": name, "k": policy.k if name == "asr" else 1.0})
        for name in names
    ]


def _add_outcome(history: History, body: events.TestSettled, command: commands.Command) -> None:
    outcome = command.outcome if isinstance(command, commands.ReportOutcome) else None
    log_p_value = None
    if not isinstance(outcome, commands.Verdict):
        history.void += 1
    elif outcome.result is None:
        history.hidden += 1
    else:
        log_p_value = outcome.result.log_p_value
    history.steps.append(Settled(body.request, body.discovery, log_p_value))
