"""`qpd whatif`."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

from typer import Argument, Option

from qpd.cli.research.options import Policies, policy_names
from qpd.cli.session import Session
from qpd.cli.terminal import print_json, print_table, say
from qpd.errors import InputError, IntegrityError

if TYPE_CHECKING:
    from qpd.messages.events import Event
    from qpd.policies.policy import Policy
    from qpd.simulation.whatif import History


def whatif(
    session: Session,
    file: Annotated[
        Path | None, Argument(help="A history from `qpd export`. By default the ledger's own.")
    ] = None,
    policy: Policies = None,
    q: Annotated[float | None, Option(help="Try this q in place of the ledger's schedule.")] = None,
    decay: Annotated[float | None, Option(help="Try this decay, under rules 2.")] = None,
    rules: Annotated[
        int | None, Option(metavar="1|2", help="Price the whole history under these rules.")
    ] = None,
) -> None:
    """Price a ledger's tests under the other policies. It changes nothing."""
    from qpd.client.rules import chosen_rules
    from qpd.messages.problems import input_errors
    from qpd.simulation.whatif import read_history, variants

    names = policy_names(policy)
    version = (
        None if rules is None and decay is None else chosen_rules(2 if rules is None else rules)
    )
    if version == 1 and decay is not None:
        raise InputError("--decay needs rules 2.")
    if file:
        history = read_history(_exported(file))
    else:
        with session.open() as ledger:
            history = read_history(ledger.events())
    own, price = history.terms.policy, history.terms.price
    with input_errors():
        policies = variants(own, names, own.q if q is None and version == 1 else q, decay)
    document = {
        "policy": own.name,
        "rules": history.terms.rules,
        "q": own.q,
        "decay": own.decay,
        "tests": len(history.grants),
        "total_cost": sum(grant.cost for grant in history.grants),
        "currency": price.currency if price else None,
        "policies": {each.name: _repriced(history, each, version) for each in policies},
        "assumptions": _assumptions(history),
    }
    if session.json:
        print_json(document)
    else:
        _show(document)


def _exported(file: Path) -> Iterator["Event"]:
    """The file's events, each checked for its place and signature."""
    from qpd.audit.evidence import opened
    from qpd.audit.exports import read_export
    from qpd.ledger.position import BrokenEvent, Position, follow_sealed
    from qpd.messages.records import parse_record

    position = None
    with opened(file) as stream:
        for number, record in enumerate(read_export(stream, str(file)), 1):
            try:
                sealed = parse_record(record)
            except IntegrityError as error:
                raise BrokenEvent(number, str(error)) from None
            position = follow_sealed(position or Position(sealed.ledger), sealed)
            yield sealed.event


def _repriced(
    history: "History", policy: "Policy", rules: Literal[1, 2] | None
) -> dict[str, Any] | None:
    from qpd.simulation.whatif import reprice

    found = reprice(history, policy, rules=rules)
    if found is None:
        return None
    barren = reprice(history, policy, with_discoveries=False, rules=rules)
    total, price = sum(found.costs), history.terms.price
    return {
        "q": policy.q,
        "decay": policy.decay,
        "total_cost": total,
        "money": price.of(total) if price else None,
        "total_cost_without_discoveries": barren and sum(barren.costs),
        "free_tests": found.costs.count(0),
        "doubtful": found.doubtful,
        "log_wealth": found.log_wealth,
        "by_member": found.by_member,
        "costs": found.costs,
    }


def _assumptions(history: "History") -> list[str]:
    outcomes = history.outcomes
    discoveries = sum(outcome.discovery for outcome in outcomes)
    published = len(outcomes) - history.hidden - history.void
    lines = [
        f"Every outcome is kept (discoveries: {discoveries:,} of {len(outcomes):,}), as each "
        "policy gives the power that was asked for. On other rows some could differ.",
        f"Published p-values: {published:,}. One is doubtful if it falls on the other side of the "
        f"new level. Hidden ones, which cannot be checked: {history.hidden:,}.",
        "A discovery earns if it did: whether it was a new signal is not judged again.",
        "Members ask for the same tests in the same order, and can pay whatever they cost.",
    ]
    if history.void:
        lines.append(f"Tests that gave no p-value ({history.void:,}) are charged and earn nothing.")
    if still_open := len(history.grants) - len(outcomes):
        lines.append(
            f"Tests that are still open ({still_open:,}) are charged and earn nothing yet."
        )
    if history.not_granted:
        lines.append(
            f"Requests that were queued but never granted ({history.not_granted:,}) are left out, "
            "though at another price some might have been."
        )
    return lines


def _show(document: dict[str, Any]) -> None:
    from qpd.policies.schedule import Schedule

    schedule = Schedule(document["q"], document["decay"])
    say(
        f"Under {document['policy']} with {schedule}, this ledger has charged "
        f"{document['total_cost']:,} samples for its tests ({document['tests']:,}).",
        "",
    )
    currency = document["currency"]
    rows: list[tuple[object, ...]] = []
    for name, found in document["policies"].items():
        if found is None:
            rows.append((name, "", "no price"))
            continue
        barren = found["total_cost_without_discoveries"]
        rows.append(
            (
                name,
                Schedule(found["q"], found["decay"]),
                f"{found['total_cost']:,}",
                f"{found['free_tests']:,}",
                f"{found['doubtful']:,}",
                "no price" if barren is None else f"{barren:,}",
                found["money"],
            )
        )
    header = (
        "Policy",
        "Schedule",
        "Samples",
        "Free tests",
        "Doubtful",
        "With no discovery",
        currency or "",
    )
    print_table(header, rows, "llrrrrr")
    say("", "What this assumes:", *(f"- {line}" for line in document["assumptions"]))
