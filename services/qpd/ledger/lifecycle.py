"""How a request's events change the state: queued, then dropped, or granted and settled."""

from qpd.errors import IntegrityError
from qpd.ledger.changes import unless_amended
from qpd.ledger.holds import after_silence
from qpd.ledger.questions import hypothesis_key, question_key
from qpd.ledger.rules import in_force
from qpd.ledger.state import (
    KNOWN,
    LOOKS,
    PARTNERS,
    QUESTIONS,
    REQUESTS,
    SIGNALS,
    Grant,
    Refusal,
    Related,
    Request,
    State,
    looks_key,
)
from qpd.messages.commands import ExpireTest, ReportOutcome, RequestTest, Verdict, Void
from qpd.messages.events import Event, RequestRefused, RequestWithdrawn, TestGranted, TestSettled
from qpd.messages.reasons import Reason
from qpd.policies.standing import after_grant, after_outcome
from qpd.stats.variables import variable_key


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
    if core.shown_phase != "open":
        raise IntegrityError(f"it grants a test while the ledger is {core.shown_phase}")
    if body.samples != core.standing.samples + body.cost:
        raise IntegrityError("the database does not grow by the cost")
    request = state.request(body.request)
    member = request.command.sender
    account = core.accounts[member]
    account = account._replace(credits=account.credits - body.cost, queued=account.queued - 1)
    books = core.standing, core.usage
    standing, usage = after_grant(books, member, body.wealth.pools(), body.samples)
    core = core._replace(
        accounts={**core.accounts, member: account},
        standing=standing,
        usage=usage,
        reserve=core.reserve - body.cost,
        queue=core.queue[1:],
        open=(*core.open, body.request),
    )
    claim = in_force(core.terms).claim(state, request.command)
    if claim.follows:
        state = state.put(LOOKS, looks_key(member, claim.follows), claim.looks)
    design = body.design or request.command.design
    grant = Grant(
        event.number,
        event.time_ms,
        body.cost,
        body.samples,
        body.log_level,
        claim,
        design,
        body.expected or design,
        core.terms.rules,
        body.own_rows,
        member if body.independent else None,
    )
    request = request._replace(stage="granted", grant=grant, related=_related(state, claim.follows))
    return state.with_core(core).put(REQUESTS, str(request.number), request)


def settled(
    state: State, number: int, body: TestSettled, command: ReportOutcome | ExpireTest
) -> State:
    core = state.core
    if body.request not in core.open or body.request != command.request:
        raise IntegrityError(f"the request of event {body.request} does not await this outcome")
    if isinstance(command, ReportOutcome):
        outcome = command.outcome
    else:
        outcome = Void(code="deadline", message="The test missed its deadline.")
        core = after_silence(core, number) if command.holds else core
    request = state.request(body.request)._replace(
        stage="decided" if isinstance(outcome, Verdict) else "void",
        outcome=outcome,
        closing_event=number,
        unrewarded=body.unrewarded,
        related=_related(state, body.related),
    )
    if request.is_signal:
        state = _add_signal(state, request)
    books, member, wealth = (core.standing, core.usage), request.command.sender, body.wealth.pools()
    standing, usage = after_outcome(books, member, wealth, body.discovery, request.is_signal)
    still_open = tuple(other for other in core.open if other != body.request)
    void = core.void + isinstance(outcome, Void)
    core = core._replace(standing=standing, usage=usage, open=still_open, void=void)
    state = state.with_core(core).put(REQUESTS, str(request.number), request)
    return revealed(state, request.number, outcome)


def revealed(state: State, number: int, outcome: Verdict | Void) -> State:
    """A result is known once the history shows it, even in an outcome that came late."""
    if not isinstance(outcome, Verdict):
        return state
    request = state.get(REQUESTS, str(number))
    is_shown = outcome.discovery or outcome.result or outcome.rounded
    if not is_shown or request is None or request.grant is None:
        return state
    keys = hypothesis_key(request.command.question), question_key(request.command)
    for index, key in zip((KNOWN, QUESTIONS), keys, strict=True):
        state = (
            state if unless_amended(state, state.get(index, key)) else state.put(index, key, number)
        )
    return state


def _add_signal(state: State, request: Request) -> State:
    state = state.put(SIGNALS, str(state.core.standing.signals), request.number)
    question = request.command.question
    if question.event and question.column:
        event, time = variable_key(question.event), variable_key(question.column)
        for key, partner in ((event, time), (time, event)):
            state = state if state.get(PARTNERS, key) else state.put(PARTNERS, key, partner)
    alike = request.outcome.correlated_with if isinstance(request.outcome, Verdict) else None
    for number in set(alike or ()).intersection(state.core.open):
        other = state.request(number)
        if other.outrun_by is None:
            state = state.put(REQUESTS, str(number), other._replace(outrun_by=request.number))
    return state


def _related(state: State, number: int | None) -> Related | None:
    if number is None:
        return None
    command = state.request(number).command
    return Related(number, command.sender, command.id)
