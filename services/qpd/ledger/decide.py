"""From a state and an authenticated command to the events that follow."""

from qpd.ledger import accounts, adoption, changes, data, holds, outcomes, requests
from qpd.ledger.authentication import first_answer
from qpd.ledger.evolve import evolve
from qpd.ledger.state import ANSWERS, Refusal, State, answer_key
from qpd.ledger.turns import next_turn
from qpd.messages import commands
from qpd.messages.commands import Command
from qpd.messages.events import (
    Body,
    CommandRefused,
    Event,
    LedgerClosed,
    LedgerOpened,
    PriceSet,
    RecordedWealth,
)
from qpd.messages.fields import CUSTODIAN, MANAGER, PROCESSOR
from qpd.messages.reasons import Reason
from qpd.messages.signing import DeadLetter, SignedCommand

_ROLES = {
    "OpenLedger": MANAGER,
    "AdoptRules": MANAGER,
    "PauseLedger": MANAGER,
    "ResumeLedger": MANAGER,
    "CloseLedger": MANAGER,
    "AdmitMember": MANAGER,
    "RevokeMember": MANAGER,
    "RotateKey": MANAGER,
    "SetPrice": MANAGER,
    "DescribeVariables": CUSTODIAN,
    "DescribeFacts": CUSTODIAN,
    "AttestDeposit": CUSTODIAN,
    "AmendDeposit": CUSTODIAN,
    "EraseRows": CUSTODIAN,
    "ReportOutcome": CUSTODIAN,
    "ReportReadiness": CUSTODIAN,
    "ExpireTest": PROCESSOR,
}
"""Who may send each command. The others are for anyone with an account."""


def decide(state: State | None, signed: SignedCommand, time_ms: int = 0) -> list[Event]:
    """The command's answer, then each turn in the queue that it frees. A repeat gives nothing."""
    return decide_and_evolve(state, signed, time_ms)[0]


def decide_and_evolve(
    state: State | None, signed: SignedCommand, time_ms: int
) -> tuple[list[Event], State]:
    """`decide`, with the state after its events, which it has to work out anyway."""
    if state is not None:
        if first_answer(state, signed):
            return [], state
        time_ms = max(time_ms, state.core.time_ms)
    number = state.core.events + 1 if state else 1
    events = [Event(number, time_ms, answer(state, signed.command, time_ms), signed)]
    state = evolve(state, events[0])
    while turn := next_turn(state):
        events.append(Event(state.core.events + 1, time_ms, turn, signed))
        state = evolve(state, events[-1])
    return events, state


def answer(state: State | None, command: Command, time_ms: int) -> Body:
    """The one event that answers a command that has not been seen before."""
    if state is None:
        if not isinstance(command, commands.OpenLedger):
            raise DeadLetter("unknown_ledger", f"There is no ledger {command.ledger}.")
        return LedgerOpened(wealth=RecordedWealth.of(command.terms.policy.opening_wealth()))
    result = _apply_rules(state, command, time_ms)
    if isinstance(result, Refusal):
        return CommandRefused(reason=result.reason, facts=result.facts, detail=result.detail)
    return result


def _apply_rules(state: State, command: Command, time_ms: int) -> Body | Refusal:
    core = state.core
    if earlier := state.get(ANSWERS, answer_key(command.sender, command.id)):
        return Refusal(Reason.ID_REUSED, {"id": command.id, "event": earlier.event})
    role = _ROLES.get(command.type)
    if not (command.sender == role if role else core.is_member(command.sender)):
        return Refusal(Reason.NOT_PERMITTED, {"sender": command.sender, "command": command.type})
    if refusal := holds.refusal_if_closed(core, command):
        return refusal
    match command:
        case commands.RequestTest():
            return requests.enqueue(state, command)
        case commands.ReportOutcome():
            return outcomes.report(state, command)
        case commands.ExpireTest():
            return outcomes.expire(state, command, time_ms)
        case commands.WithdrawRequest():
            return requests.withdraw(state, command)
        case commands.DescribeVariables():
            return data.describe(state, command)
        case commands.DescribeFacts():
            return data.describe_facts(state, command)
        case commands.AttestDeposit():
            return data.attest(state, command)
        case commands.AmendDeposit() | commands.EraseRows():
            return changes.accept(state, command)
        case commands.TransferCredits():
            return accounts.transfer(core, command)
        case commands.AdmitMember():
            return accounts.admit(core, command)
        case commands.RevokeMember():
            return accounts.revoke(core, command)
        case commands.RotateKey():
            return accounts.rotate(core, command)
        case commands.SetPrice():
            return PriceSet()
        case commands.AdoptRules():
            return adoption.adopt(state, command)
        case commands.PauseLedger():
            return holds.pause(core)
        case commands.ResumeLedger():
            return holds.resume(core)
        case commands.CloseLedger():
            return LedgerClosed()
        case commands.ReportReadiness():
            return holds.report_readiness(core, command)
        case commands.OpenLedger():
            return Refusal(Reason.ALREADY_OPEN, {})
