"""How a request's events change the state: queued, then dropped, or granted and settled."""

from qpd.errors import IntegrityError
from qpd.ledger.state import KNOWN, REQUESTS, Grant, Refusal, Request, State, hypothesis_key
from qpd.messages.commands import ExpireTest, ReportOutcome, RequestTest, Verdict, Void
from qpd.messages.events import Event, RequestRefused, RequestWithdrawn, TestGranted, TestSettled
from qpd.messages.reasons import Reason
from qpd.policies.policy import Standing


def requested(state: State, number: int, command: RequestTest) -> State:
    core = state.core
    account = core.accounts[command.sender]
    core = core._replace(
        accounts={**core.accounts, command.sender: account._replace(queued=account.queued + 1)},
        queue=(*core.queue, number),
    )
    return state.with_core(core).put(REQUESTS, str(number), Request(number, command))


def dropped(state: State, number: int, body: RequestRefused | RequestWithdrawn) -> State:
    core = state.core
    if body.request not in core.queue:
        raise IntegrityError(f"the request of event {body.request} is not waiting")
    request = state.request(body.request)._replace(closing_event=number)
    if isinstance(body, RequestRefused):
        request = request._replace(stage="refused", refusal=Refusal(body.reason, body.facts))
    else:
        request = request._replace(stage="withdrawn", refusal=Refusal(Reason.WITHDRAWN, {}))
    member, place = request.command.sender, core.queue.index(body.request)
    account = core.accounts[member]
    core = core.with_account(member, account._replace(queued=account.queued - 1))
    core = core._replace(queue=core.queue[:place] + core.queue[place + 1 :])
    return state.with_core(core).put(REQUESTS, str(request.number), request)


def granted(state: State, event: Event, body: TestGranted) -> State:
    core = state.core
    if core.queue[:1] != (body.request,):
        raise IntegrityError(f"the request of event {body.request} is not first in the queue")
    if body.samples != core.standing.samples + body.cost:
        raise IntegrityError("the database does not grow by the cost")
    request = state.request(body.request)
    member = request.command.sender
    account = core.accounts[member]
    account = account._replace(credits=account.credits - body.cost, queued=account.queued - 1)
    core = core._replace(
        accounts={**core.accounts, member: account},
        standing=core.standing._replace(wealth=body.wealth.pools(), samples=body.samples),
        reserve=core.reserve - body.cost,
        queue=core.queue[1:],
        open=(*core.open, body.request),
    )
    grant = Grant(event.number, event.time_ms, body.cost, body.samples, body.log_level)
    request = request._replace(stage="granted", grant=grant)
    return state.with_core(core).put(REQUESTS, str(request.number), request)


def settled(
    state: State, number: int, body: TestSettled, command: ReportOutcome | ExpireTest
) -> State:
    core, standing = state.core, state.core.standing
    if body.request not in core.open or body.request != command.request:
        raise IntegrityError(f"the request of event {body.request} does not await this outcome")
    if isinstance(command, ReportOutcome):
        outcome = command.outcome
    else:
        outcome = Void(code="deadline", message="The test missed its deadline.")
    request = state.request(body.request)._replace(
        stage="decided" if isinstance(outcome, Verdict) else "void",
        outcome=outcome,
        closing_event=number,
    )
    core = core._replace(
        standing=Standing(
            body.wealth.pools(),
            standing.samples,
            standing.settled + 1,
            standing.discoveries + body.discovery,
        ),
        open=tuple(other for other in core.open if other != body.request),
    )
    state = state.with_core(core).put(REQUESTS, str(request.number), request)
    return revealed(state, request.number, outcome)


def revealed(state: State, number: int, outcome: Verdict | Void) -> State:
    """Close a hypothesis once the history shows its result, even in an outcome that came late."""
    if not isinstance(outcome, Verdict) or not (outcome.discovery or outcome.result):
        return state
    request = state.get(REQUESTS, str(number))
    if request is None or request.grant is None:
        return state
    hypothesis = hypothesis_key(request.command.question)
    return state if state.get(KNOWN, hypothesis) else state.put(KNOWN, hypothesis, number)
