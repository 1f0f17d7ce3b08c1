"""Audits and receipts, laid out for a person."""

from pathlib import Path

from qpd.audit.consistency import Anchor, Comparison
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


def show_verified(shown: Verified) -> None:
    design, result = shown.design, shown.result or shown.rounded
    is_reported = "status" in shown.proved
    level = f"{from_log(shown.log_level)}, on {shown.samples:,} samples"
    say("The receipt is valid: the request came first, then its level, then its outcome.", "")
    say_facts(
        {
            "Ledger": f"{shown.name} ({shown.ledger})",
            "Signed": f"checkpoint at event {shown.checkpoint:,}, by {shown.key}",
        }
    )
    say("", f"PROVED, as the member{' and the custodian' if is_reported else ''} signed it:")
    say_facts(
        {
            "Request": f"{shown.id} of {shown.member}",
            "Label": shown.label,
            "Test": f"{name_test(design, shown.question)}, {design.alternative}, "
            f"effect {design.effect:g}, power {design.power:g}",
            "Adjusted": ", ".join(shown.question.covariates),
            "Categories": ", ".join(shown.question.categorical),
            "Run at": f"level {level}" if is_reported else None,
            "Outcome": _outcome(shown) if is_reported else None,
            "Estimate": f"{result.estimate:.4g} ({result.measure})"
            if result and result.estimate is not None
            else None,
        }
    )
    say("", "ONLY THE PROCESSOR'S WORD:")
    say_facts(
        {
            "Requested": _when(shown.requested),
            "Granted": _when(shown.granted),
            "Settled": _when(shown.settled),
            "Cost": f"{shown.cost:,}",
            "Level": "that the ledger's wealth allowed this level" if is_reported else level,
            "Outcome": None if is_reported else "void, as it missed its deadline",
            "Own rows": own_rows(shown.member, shown.own_rows, shown.independent),
            "Note": reward_note(
                shown.unrewarded, shown.follow_up, f"the request of event {shown.related_event}"
            ),
        }
    )
    say(
        "",
        "`qpd audit --checkpoint RECEIPT` checks the cost and the level against the history.",
        "Nothing can check the times, beyond their order.",
    )
    _say_anchor(shown.anchor)


def show_comparison(compared: Comparison) -> None:
    earlier, later, proof = compared.earlier, compared.later, compared.proof
    if not compared.ok:
        say(
            f"FORK: the two are of different histories, within the first {earlier.events:,} events."
        )
    elif proof is None:
        say(f"The two agree: both are of the same {earlier.events:,} events.")
    else:
        say(f"The two agree: the {later.events:,} events begin with the {earlier.events:,}.")
    say("")
    say_facts({"Ledger": compared.ledger})
    for each in (earlier, later):
        say("", f"{each.name}, at event {each.events:,}:")
        say_facts({"Root": each.root, "Signed by": each.signed_by})
    if proof is not None and not compared.ok:
        say_facts({f"At {earlier.events:,}": f"its root is proved to have been {proof.old_root}"})
    unsigned = [each.name for each in (earlier, later) if each.signed_by is None]
    if unsigned:
        say(
            "",
            f"NOT CHECKED: that the processor signed {' and '.join(unsigned)}. Anyone can write a",
            "checkpoint. Give its key with --key, or say where the ledger is.",
        )
    elif not compared.ok:
        say("", "Both are signed with the processor's key, so its holder has rewritten the past.")
    if not compared.ok:
        say("Keep both files. --json prints the whole evidence, which --proof checks offline.")
    if not unsigned:
        _say_anchor(compared.anchor)


def _outcome(shown: Verified) -> str:
    if shown.status == "void":
        return "void"
    verdict = "discovery" if shown.discovery else "no discovery"
    if shown.log_p_value is None:
        return f"{verdict}, with its p-value hidden"
    opened = " (opened by the custodian)" if shown.opened else ""
    return f"{verdict}, p = {from_log(shown.log_p_value)}{opened}"


def _say_anchor(anchor: Anchor) -> None:
    if anchor is None:
        say(
            "",
            "NOT CHECKED: whose ledger this is. Anyone can open a ledger and give it any name.",
            "Get the ledger's ID from the consortium itself, and give it with --ledger.",
        )
    else:
        what = "ledger's ID" if anchor == "ledger" else "public key"
        say("", f"Checked against the {what} that you gave.")


def _when(moment: Moment) -> str:
    return f"event {moment.event:,}, {_clock(moment.time)}"


def _clock(time: str) -> str:
    return f"{time[:19].replace('T', ' ')} UTC"
