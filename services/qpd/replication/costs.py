"""What the ledger would answer to a request, and the most that a list of them can cost.

Both come from the ledger's own rule for a request's turn, run on a copy of its state.
"""

from collections.abc import Iterator, Sequence

from qpd.ledger.requests import unfit
from qpd.ledger.state import REQUESTS, Readiness, Refusal, Request, State
from qpd.ledger.turns import next_turn
from qpd.messages.commands import RequestTest
from qpd.messages.events import TestGranted
from qpd.policies.standing import Wealth
from qpd.stats.design import MAX_SAMPLES


def answer_to(state: State, command: RequestTest) -> TestGranted | Refusal:
    """If it were next, and its sender had credits enough."""
    if refusal := unfit(state, command.design, command.question, command.independent):
        return refusal
    core, number = state.core, state.core.events + 1
    account = core.accounts[command.sender]._replace(credits=MAX_SAMPLES)
    core = core.with_account(command.sender, account)._replace(queue=(number,), open=())
    if core.paused_by:  # A plan can be made meanwhile, and its requests wait like any others.
        core = core._replace(phase="open", readiness=Readiness())
    turn = next_turn(state.with_core(core).put(REQUESTS, str(number), Request(number, command)))
    if turn is None:
        raise AssertionError("A request that is alone in the queue has its turn.")
    return turn if isinstance(turn, TestGranted) else Refusal(turn.reason, turn.facts)


def worst_costs(state: State, commands: Sequence[RequestTest]) -> Iterator[int | Refusal]:
    """For each, what it adds to the most that those before it can cost.

    The worst is that nothing is discovered and pool B gives nothing. Whatever really happens, pool
    A is at least as full at every size of the database, so by induction the database is no larger
    after each test than it is here. The sum of the costs is that growth.
    """
    start = size = state.core.standing.samples
    for command in commands:
        answers = [_at_worst(state, command, each) for each in _sizes_up_to(start, size)]
        if isinstance(answers[-1], Refusal):
            yield answers[-1]
            continue
        end = max(each.samples for each in answers if isinstance(each, TestGranted))
        yield end - size
        size = end


def _sizes_up_to(start: int, size: int) -> list[int]:
    """A design is filled in anew past each power of two, and the database may stop short of one."""
    return [*(1 << bits for bits in range(size.bit_length()) if start <= 1 << bits < size), size]


def _at_worst(state: State, command: RequestTest, size: int) -> TestGranted | Refusal:
    core, standing = state.core, state.core.standing
    log_kept = core.terms.policy.schedule.log_kept(standing.samples, size - standing.samples)
    worst = standing._replace(wealth=Wealth(standing.wealth.log_a + log_kept), samples=size)
    return answer_to(state.with_core(core._replace(standing=worst)), command)
