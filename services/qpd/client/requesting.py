"""Sending a request and finding out where it stands."""

from qpd.client.answers import Outcome
from qpd.client.catalogue import did_you_mean
from qpd.client.caveats import outcome_in
from qpd.client.connection import Connection, held_state, safe_to_retry
from qpd.errors import InputError
from qpd.ledger.authentication import first_answer
from qpd.ledger.holds import why_held
from qpd.ledger.market import market_for
from qpd.ledger.plans import Plans, left_out
from qpd.ledger.quotes import affordable_power
from qpd.ledger.state import ANSWERS, Answer, State, answer_key
from qpd.ledger.turns import plans_of
from qpd.messages.commands import RequestTest
from qpd.messages.reasons import Reason
from qpd.messages.records import parse_record
from qpd.messages.signing import SignedCommand


def send_request(connection: Connection, signed: SignedCommand, wait: bool) -> Outcome:
    with safe_to_retry(signed.command.id):
        with held_state(connection) as state:
            is_known = first_answer(state, signed) is not None
        if not is_known:
            connection.send([signed])
        return outcome_of(connection, signed, wait)


def outcome_of(connection: Connection, signed: SignedCommand, wait: bool) -> Outcome:
    command = signed.command
    if not isinstance(command, RequestTest):
        raise InputError(f"{command.id} is the ID of {command.type}, not of a request.")
    if wait:
        connection.wait(lambda state: _is_final(state, first_answer(state, signed)), [signed])
    with held_state(connection) as state:
        answer = first_answer(state, signed)
        if answer is None:
            return Outcome.of_command(command)
        if answer.refusal:
            outcome = Outcome.of_command(command, answer.event, answer.refusal)
        else:
            request = state.request(answer.event)
            outcome = outcome_in(state, request)
            if request.stage == "queued":
                return outcome.model_copy(update={"message": why_held(state.core)})
        advice = _way_out(connection, state, command, outcome)
    return (
        outcome.model_copy(update={"message": f"{outcome.message} {advice}"}) if advice else outcome
    )


def find_command(
    connection: Connection, command_id: str, member: str | None
) -> SignedCommand | None:
    """The command on record under this ID. IDs are per sender, so one may need its member."""
    if "/" in command_id:
        member, command_id = command_id.split("/", 1)
    with held_state(connection) as state:
        senders = [member] if member else state.core.accounts
        found = {s: a for s in senders if (a := state.get(ANSWERS, answer_key(s, command_id)))}
    if len(found) > 1:
        raise InputError(
            f"{' and '.join(found)} each used the ID {command_id}. Say whose with --as."
        )
    record = connection.book.log.record(found.popitem()[1].event) if found else None
    return parse_record(record).event.cause if record else None


def _is_final(state: State, answer: Answer | None) -> bool:
    if answer is None:
        return False
    return answer.refusal is not None or state.request(answer.event).closing_event is not None


def _way_out(connection: Connection, state: State, command: RequestTest, outcome: Outcome) -> str:
    facts = outcome.facts
    if outcome.reason == Reason.UNKNOWN_VARIABLE:
        return did_you_mean(state, connection.book.variable_keys(), str(facts["name"]))
    if outcome.reason not in (Reason.INSUFFICIENT_CREDITS, Reason.ABOVE_MAX_COST):
        return ""
    budget = state.core.accounts[command.sender].credits
    if command.max_cost is not None:
        budget = min(budget, command.max_cost)
    first = "Raise --max-cost"
    if "shortfall" in facts and left_out(state, command.sender, command.independent):
        first = "Wait for other members' rows or credits, as your own rows do not count here"
    elif "shortfall" in facts:
        first = f"Deposit {facts['shortfall']} more rows"
    market, plans = market_for(state.core, command.sender), plans_of(state, command)
    if isinstance(plans, Plans) and (easier := affordable_power(market, plans.priced, budget)):
        return f"{first}, or ask for power {easier[0]:g}, which costs {easier[1]}."
    return f"{first}, or ask for a larger effect."
