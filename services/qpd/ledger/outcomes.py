"""The rules for settling a granted test."""

from typing import Literal

from qpd.ledger.state import ANSWERS, REQUESTS, Grant, Refusal, Request, State, answer_key
from qpd.messages.commands import ExpireTest, ReportOutcome, Verdict, grant_digest
from qpd.messages.events import RecordedWealth, TestSettled, Unrewarded
from qpd.messages.reasons import Reason
from qpd.stats.registry import null_kind

Shown = Literal["result", "rounded", "verdict"]

MOST_LOOKS = 200
"""Rounding averages away over many follow-ups, so past this they publish only their verdicts."""


def report(state: State, command: ReportOutcome) -> TestSettled | Refusal:
    if command.request not in state.core.open:
        return Refusal(Reason.NOT_OPEN, {"request": command.request})
    request, outcome = state.request(command.request), command.outcome
    if command.grant != digest_of_grant(state, request):
        return Refusal(Reason.INVALID_OUTCOME, {"rule": "grants"})
    if not isinstance(outcome, Verdict):
        return _settle(state, request)
    if rule := _broken_rule(state, request, outcome):
        return Refusal(Reason.INVALID_OUTCOME, {"rule": rule})
    return _settle(state, request, outcome)


def expire(state: State, command: ExpireTest, time_ms: int) -> TestSettled | Refusal:
    if command.request not in state.core.open:
        return Refusal(Reason.NOT_OPEN, {"request": command.request})
    if command.request not in overdue(state, time_ms):
        return Refusal(Reason.NOT_OVERDUE, {"request": command.request})
    return _settle(state, state.request(command.request))


def overdue(state: State, time_ms: int) -> list[int]:
    """The open tests that have missed their deadline."""
    return [number for number in state.core.open if deadline_of(state, number) <= time_ms]


def deadline_of(state: State, number: int) -> int:
    """The earliest date that a granted test's expiry may have."""
    return grant_of(state.request(number)).time_ms + 1000 * state.core.terms.deadline_seconds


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


def shown(state: State, request: Request, discovery: bool) -> Shown:
    """How much of a test's result is published."""
    terms, claim = state.core.terms, grant_of(request).claim
    if terms.disclose != "discoveries" or not (claim.follows or claim.is_window):
        return "result" if terms.discloses(discovery) else "verdict"
    if claim.looks > MOST_LOOKS:
        return "verdict"
    if discovery or claim.follows is None:
        return "rounded" if discovery else "verdict"
    # A follow-up that finds nothing shows what became of the known effect. If the known result
    # had another kind of null, it would instead be a free look at an untested hypothesis.
    tests = (request.command.design.test, state.request(claim.follows).command.design.test)
    return "rounded" if null_kind(tests[0]) == null_kind(tests[1]) else "verdict"


def _broken_rule(state: State, request: Request, verdict: Verdict) -> str | None:
    grant, result = grant_of(request), verdict.result
    if verdict.samples_used > grant.samples:
        return "samples"
    form = shown(state, request, verdict.discovery)
    if (result is not None, verdict.rounded is not None) != (form == "result", form == "rounded"):
        return "disclosure"
    if result is not None and result.samples_used != verdict.samples_used:
        return "samples"
    if result is not None and verdict.discovery != (result.log_p_value <= grant.log_level):
        return "verdicts"
    for number in verdict.correlated_with or ():
        other = state.get(REQUESTS, str(number))
        is_rival = number in grant.claim.beside or (
            other is not None and other.is_signal and grant.claim.signals > 0
        )
        if not (verdict.discovery and is_rival):
            return "signals"
    return None


def _settle(state: State, request: Request, verdict: Verdict | None = None) -> TestSettled:
    grant, wealth = grant_of(request), state.core.standing.wealth
    unrewarded, related = None, grant.claim.follows
    if verdict is not None and verdict.discovery:
        unrewarded, related = _why_unrewarded(state, request, verdict)
        if unrewarded is None:
            wealth = state.core.terms.policy.rewarded(wealth, grant.log_level)
    return TestSettled(
        request=request.number,
        member=request.command.sender,
        request_id=request.command.id,
        discovery=verdict is not None and verdict.discovery,
        wealth=RecordedWealth.of(wealth),
        unrewarded=unrewarded,
        related=related,
    )


def _why_unrewarded(
    state: State, request: Request, verdict: Verdict
) -> tuple[Unrewarded | None, int | None]:
    """The first reason why a discovery earns nothing, and the earlier request that it rests on."""
    claim = grant_of(request).claim
    if claim.follows is not None:
        return "follow_up", claim.follows
    if not claim.in_scope:
        return "out_of_scope", None
    alike = (number for number in verdict.correlated_with or () if state.request(number).is_signal)
    if earlier := next(alike, request.outrun_by):
        return "same_signal", earlier
    return None, None
