"""The rules for settling a granted test."""

from qpd.ledger.state import ANSWERS, Grant, Refusal, Request, State, answer_key
from qpd.messages.commands import ExpireTest, ReportOutcome, Verdict, grant_digest
from qpd.messages.events import RecordedWealth, TestSettled
from qpd.messages.reasons import Reason
from qpd.messages.terms import Terms


def report(state: State, command: ReportOutcome) -> TestSettled | Refusal:
    if command.request not in state.core.open:
        return Refusal(Reason.NOT_OPEN, {"request": command.request})
    request, outcome = state.request(command.request), command.outcome
    if command.grant != digest_of_grant(state, request):
        return Refusal(Reason.INVALID_OUTCOME, {"rule": "grants"})
    if not isinstance(outcome, Verdict):
        return _settle(state, request, discovery=False)
    if rule := _broken_rule(state.core.terms, grant_of(request), outcome):
        return Refusal(Reason.INVALID_OUTCOME, {"rule": rule})
    return _settle(state, request, outcome.discovery)


def expire(state: State, command: ExpireTest, time_ms: int) -> TestSettled | Refusal:
    if command.request not in state.core.open:
        return Refusal(Reason.NOT_OPEN, {"request": command.request})
    if command.request not in overdue(state, time_ms):
        return Refusal(Reason.NOT_OVERDUE, {"request": command.request})
    return _settle(state, state.request(command.request), discovery=False)


def overdue(state: State, time_ms: int) -> list[int]:
    """The open tests that have missed their deadline."""
    granted_by = time_ms - 1000 * state.core.terms.deadline_seconds
    return [n for n in state.core.open if grant_of(state.request(n)).time_ms <= granted_by]


def grant_of(request: Request) -> Grant:
    if request.grant is None:
        raise KeyError(f"the request of event {request.number} was never granted")
    return request.grant


def digest_of_grant(state: State, request: Request) -> str:
    grant = grant_of(request)
    answer = state.get(ANSWERS, answer_key(request.command.sender, request.command.id))
    if answer is None:
        raise KeyError(f"the request of event {request.number} was never answered")
    return grant_digest(answer.digest, grant.samples, grant.log_level)


def _broken_rule(terms: Terms, grant: Grant, verdict: Verdict) -> str | None:
    result = verdict.result
    if verdict.samples_used > grant.samples:
        return "samples"
    if (result is not None) != terms.discloses(verdict.discovery):
        return "disclosure"
    if result is not None and result.samples_used != verdict.samples_used:
        return "samples"
    if result is not None and verdict.discovery != (result.log_p_value <= grant.log_level):
        return "verdicts"
    return None


def _settle(state: State, request: Request, discovery: bool) -> TestSettled:
    wealth = state.core.standing.wealth
    if discovery:
        wealth = state.core.terms.policy.rewarded(wealth, grant_of(request).log_level)
    return TestSettled(
        request=request.number,
        member=request.command.sender,
        request_id=request.command.id,
        discovery=discovery,
        wealth=RecordedWealth.of(wealth),
    )
