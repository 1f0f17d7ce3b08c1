"""Audits and receipts, laid out for a person."""

from pathlib import Path

from qpd.audit.receipts import Moment, Verified
from qpd.audit.result import AuditResult
from qpd.audit.scope import checked, not_checked
from qpd.cli.terminal import print_table, say, say_facts
from qpd.cli.views import count
from qpd.ledger.narration import from_log, name_test, own_rows, reward_note


def show_audit(result: AuditResult, with_balances: bool, report: Path | None) -> None:
    if result.ok:
        say("The audit passes.", *checked(result))
    else:
        say("The audit FAILS.", *(finding.message for finding in result.findings))
    for warning in result.warnings:
        say("", f"Warning: {warning.message}")
    if result.log_wealth is not None and result.time is not None:
        tests = f"{result.tests:,} settled, {count(result.discoveries, 'discovery', 'discoveries')}"
        if result.signals < result.discoveries:
            tests += f" ({count(result.signals, 'signal')})"
        if result.open or result.queued:
            tests += f", {result.open:,} running, {result.queued:,} waiting"
        say("", f"The state after event {result.events:,}, at {_clock(result.time)}:")
        say_facts(
            {
                "Ledger": f"{result.name} ({result.ledger})",
                "Rules": str(result.terms.rules) if result.terms else None,
                "Samples": f"{result.samples:,} in the database, {result.reserve:,} in reserve",
                "Wealth": from_log(result.log_wealth),
                "Tests": tests,
                "Head": result.head,
            }
        )
    if with_balances and result.balances:
        say("")
        rows = [(name, f"{credits:,}") for name, credits in result.balances.items()]
        print_table(("Member", "Credits"), rows, "lr")
    if result.ok and (gaps := not_checked(result)):
        say("", "Not checked:", *(f"- {gap}" for gap in gaps))
    if report is not None:
        say("", f"Wrote the report to {report}.")


def show_verified(proved: Verified) -> None:
    design, result = proved.design, proved.result or proved.rounded
    outcome = "discovery" if proved.discovery else "no discovery"
    if proved.status == "void":
        outcome = "void"
    elif proved.log_p_value is None:
        outcome += ", with its p-value hidden"
    else:
        outcome += f", p = {from_log(proved.log_p_value)}"
        outcome += " (opened by the custodian)" if proved.opened else ""
    has_estimate = result is not None and result.estimate is not None
    say("The receipt is valid: the request came first, then its level, then its outcome.", "")
    say_facts(
        {
            "Ledger": f"{proved.name} ({proved.ledger})",
            "Request": f"{proved.id} of {proved.member}",
            "Label": proved.label,
            "Test": f"{name_test(design, proved.question)}, {design.alternative}, "
            f"effect {design.effect:g}, power {design.power:g}",
            "Adjusted": ", ".join(proved.question.covariates),
            "Categories": ", ".join(proved.question.categorical),
            "Requested": _when(proved.requested),
            "Granted": f"{_when(proved.granted)}: level {from_log(proved.log_level)} "
            f"on {proved.samples:,} samples, at a cost of {proved.cost:,}",
            "Own rows": own_rows(proved.member, proved.own_rows, proved.independent),
            "Settled": f"{_when(proved.settled)}: {outcome}",
            "Estimate": f"{result.estimate:.4g} ({result.measure})"
            if result and has_estimate
            else None,
            "Note": reward_note(
                proved.unrewarded, proved.follow_up, f"the request of event {proved.related_event}"
            ),
            "Signed": f"checkpoint at event {proved.checkpoint:,}, by {proved.key}",
        }
    )
    if proved.anchor is None:
        say(
            "",
            "NOT CHECKED: whose ledger this is. Anyone can open a ledger and give it any name.",
            "Get the ledger's ID from the consortium itself, and give it with --ledger.",
        )
    else:
        what = "ledger's ID" if proved.anchor == "ledger" else "public key"
        say("", f"Checked against the {what} that you gave.")


def _when(moment: Moment) -> str:
    return f"event {moment.event:,}, {_clock(moment.time)}"


def _clock(time: str) -> str:
    return f"{time[:19].replace('T', ' ')} UTC"
