"""Events and figures in words. The text holds what users typed: escape it where it is shown."""

import math
from datetime import UTC, datetime, timedelta

from qpd.messages import commands, events
from qpd.messages.events import Event
from qpd.messages.reasons import explain
from qpd.stats.design import Design, Question
from qpd.stats.registry import effect_scale


def from_log(log_value: float, digits: int = 3) -> str:
    """e^log_value in decimal notation, even where a float would underflow."""
    if log_value > -700:
        return f"{math.exp(log_value):.{digits}g}"
    exponent, fraction = divmod(log_value / math.log(10), 1)
    mantissa, _, carry = f"{10**fraction:.{digits - 1}e}".partition("e")
    return f"{mantissa}e{int(exponent) + int(carry)}"


def timestamp(time_ms: int) -> str:
    moment = datetime.fromtimestamp(0, UTC) + timedelta(milliseconds=time_ms)
    return moment.isoformat(timespec="milliseconds").replace("+00:00", "Z")


def name_test(design: Design, question: Question) -> str:
    """Such as "snp test of rs123 and asthma"."""
    tested = " and ".join(question.tested().values()) or "nothing"
    return f"{design.test} test of {tested}" + (
        f" where {question.where}" if question.where else ""
    )


def why_unrewarded(reason: events.Unrewarded, related: str) -> str:
    """What follows "It earns nothing, as ". `related` names the earlier request."""
    return {
        "follow_up": f"it is a follow-up of {related}",
        "out_of_scope": "it is not of the kind that this ledger rewards",
        "same_signal": f"it is the same signal as {related}",
    }[reason]


def reward_note(unrewarded: events.Unrewarded | None, is_follow_up: bool, related: str) -> str:
    """What a result must say of itself, if anything."""
    if is_follow_up:
        return (
            f"This is a follow-up of {related}. It was chosen after seeing that result, so it "
            "earns nothing and the error bound does not cover it."
        )
    return f"It earns nothing, as {why_unrewarded(unrewarded, related)}." if unrewarded else ""


def detection(design: Design, effect: float) -> str:
    return (
        f"With power {design.power:g}, the smallest effect that it detects is {effect:g} "
        f"({effect_scale(design).name})."
    )


def filled_in(design: Design) -> str:
    """Such as "share 0.1, frequency 0.29 and 93% of the rows usable"."""
    named = ("share", "frequency", "event_share")
    parts = [f"{n.replace('_', ' ')} {value:g}" for n in named if (value := getattr(design, n))]
    parts += [f"{100 * design.usable:.3g}% of the rows usable"] if design.usable else []
    return " and ".join(filter(None, (", ".join(parts[:-1]), *parts[-1:])))


def shortfall(expected: float, asked: float, from_facts: bool) -> str:
    cause = (
        "the design stated is more hopeful than the catalogue's facts. Leave its shares out."
        if from_facts
        else "the groups are too unequal or too small for this price. Ask for more power."
    )
    return f"Expect a power of about {expected:.2f}, not {asked:g}: {cause}"


def own_rows(member: str, count: int | None, independent: bool) -> str:
    if independent:
        return f"Those of {member} were left out."
    return f"{count:,} of the rows were deposited by {member}." if count else ""


def concerned(event: Event) -> list[str]:
    """The members and roles that an event is about."""
    body, command = event.body, event.cause.command
    if isinstance(body, events.AboutRequest):
        return [body.member]
    fields = ("to", "member", "holder", *(["name"] if "Member" in command.type else []))
    named = (getattr(command, name) for name in fields if name in type(command).model_fields)
    return list(dict.fromkeys((command.sender, *named)))


def narrate(event: Event) -> str:
    body, command = event.body, event.cause.command
    match body, command:
        case events.TestRequested(), commands.RequestTest(design=design):
            label = f" ({command.label})" if command.label else ""
            return (
                f"{command.sender} requested {command.id}: {name_test(design, command.question)}, "
                f"effect {design.effect:g}, power {design.power:g}{label}"
            )
        case events.TestGranted(), _:
            return (
                f"{body.request_id} of {body.member} was granted level {from_log(body.log_level)} "
                f"on {body.samples:,} samples, at a cost of {body.cost:,}"
            )
        case events.TestSettled(), _:
            text = f"{body.request_id} of {body.member}: {_outcome(command)}"
            if body.unrewarded is None:
                return text
            why = why_unrewarded(body.unrewarded, f"the request of event {body.related}")
            return f"{text}. It earns nothing, as {why}"
        case events.RulesAdopted(), commands.AdoptRules():
            named = ", ".join(command.outcomes)
            if body.previous == command.rules:
                return f"Outcomes were declared: {named}"
            outcomes = f", with the outcomes {named}" if named else ""
            return f"Rules {command.rules} were adopted{outcomes}. Ceilings quoted earlier lapse"
        case events.RequestRefused(), _:
            why = explain(body.reason, body.facts)
            return f"{body.request_id} of {body.member} was refused: {why}"
        case events.RequestWithdrawn(), _:
            return f"{body.member} withdrew {body.request_id}"
        case events.CommandRefused(), _:
            why = explain(body.reason, body.facts, body.detail)
            return f"{command.type} {command.id} of {command.sender} was refused: {why}"
        case events.SamplesDeposited(), commands.AttestDeposit():
            return f"{command.member} deposited {command.rows:,} rows, for {body.credits:,} credits"
    return _accepted(command)


def _outcome(command: commands.Command) -> str:
    if isinstance(command, commands.ExpireTest) and command.holds:
        return "void, as it missed its deadline. Grants wait for the custodian"
    if not isinstance(command, commands.ReportOutcome):
        return "void, as it missed its deadline"
    outcome = command.outcome
    if isinstance(outcome, commands.Void):
        return f"void. {outcome.message}"
    verdict = "discovery" if outcome.discovery else "no discovery"
    return f"{verdict}, p = {from_log(outcome.result.log_p_value)}" if outcome.result else verdict


def _noted(note: str | None) -> str:
    return f" ({note})" if note else ""


def _accepted(command: commands.Command) -> str:
    match command:
        case commands.OpenLedger():
            return f"The ledger {command.name} was opened under {command.terms.policy.name}"
        case commands.PauseLedger():
            return f"The ledger was paused{_noted(command.note)}"
        case commands.ResumeLedger():
            return "The manager's pause was ended"
        case commands.CloseLedger():
            return f"The ledger was closed{_noted(command.note)}"
        case commands.ReportReadiness(problem=None):
            return "The custodian is ready to run tests"
        case commands.ReportReadiness():
            return f"The custodian cannot read its {command.problem}. Grants wait until it can"
        case commands.AdmitMember():
            return f"{command.name} was admitted"
        case commands.RevokeMember():
            return f"{command.name} was revoked"
        case commands.RotateKey():
            return f"The key of {command.holder} was replaced"
        case commands.SetPrice(price=price) if price is not None:
            return f"A sample was priced at {price.amount} {price.currency}"
        case commands.SetPrice():
            return "The price of a sample was removed"
        case commands.TransferCredits():
            note = _noted(command.note)
            return f"{command.sender} gave {command.credits:,} credits to {command.to}{note}"
        case commands.DescribeVariables():
            return f"{len(command.variables):,} variables were catalogued"
        case commands.DescribeFacts(survey=None):
            return "Facts about variables were catalogued"
        case commands.DescribeFacts(survey=survey) if survey:
            return f"The catalogue's facts were brought up to deposit {survey.deposits}"
        case commands.AmendDeposit(changes=changes, cells=cells):
            rows, deposit = changes[0].rows, changes[0].deposit
            return (
                f"Deposit {deposit} was amended, in {cells:,} value{'s' * (cells != 1)} of "
                f"{rows:,} row{'s' * (rows != 1)}. Ceilings quoted earlier lapse"
            )
        case commands.EraseRows(changes=changes):
            rows = sum(change.rows for change in changes)
            were = "row was" if rows == 1 else "rows were"
            return f"{rows:,} {were} erased. Ceilings quoted earlier lapse"
    return command.type
