"""`adopt`, and what `init` says about the terms that were chosen."""

import math
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option, Typer

from qpd.cli.groups import with_groups
from qpd.cli.session import CommandId, Session
from qpd.cli.terminal import print_json, say, say_facts, warn

if TYPE_CHECKING:
    from qpd.messages.terms import Terms

_STEEP = 0.02
"""The share of pool A for one sample from which `init` warns."""
_SPENT = 1e-8
"""The wealth under which `adopt` warns."""


def adopt(
    session: Session,
    decay: Annotated[
        str | None,
        Option(metavar="NUMBER", help="The schedule's decay (4), or `none` to keep to q alone."),
    ] = None,
    outcomes: Annotated[
        list[str] | None, Option(metavar="A,B", help="Only associations with these will earn.")
    ] = None,
    id: CommandId = None,
) -> None:
    """Move a ledger to rules 2. If it has them, declare more outcomes."""
    from qpd.ledger.narration import from_log
    from qpd.ledger.promise import scope
    from qpd.messages.events import RulesAdopted

    with session.open() as ledger:
        done = ledger.adopt(decay=_decay(decay), outcomes=",".join(outcomes or ()), id=id)
        status, body = ledger.status(), next(ledger.events(after=done.event - 1)).body
    terms = status.terms
    changes = {"What earns": f"{scope(terms)}."}
    if isinstance(body, RulesAdopted) and body.previous != terms.rules:
        changes |= {
            "Schedule": f"{terms.policy.schedule}"
            + (", so every effect has a ceiling." if terms.policy.decay else ", as before."),
            "Levels": "No test gets less than the level that one sample buys.",
            "Free tests": "One member can no longer use them up.",
            "Follow-ups": "Only the same question is refused. Another on the same variables runs.",
            "Tests": "Associations are tested within sites, and guarded against skew.",
            "Designs": "What a request leaves out is filled in from the catalogue's facts. "
            "A command in the custodian's folder, such as `qpd status`, publishes them.",
            "Unchanged": "Earlier results, the wealth and the credits.",
        }
        if status.log_wealth < math.log(_SPENT):
            changes["Warning"] = (
                f"The wealth is down to {from_log(status.log_wealth)}, and adopting does not "
                "restore it. Small effects will stay dear until there is a new signal."
            )
    if session.json:
        return print_json({**dict(done), "terms": terms, "changes": changes})
    say(done.message, "")
    return say_facts(changes)


def advise(terms: "Terms", samples: int, in_full: bool) -> None:
    """Warn of a schedule that is too steep. `in_full`, also state the promise."""
    from qpd.ledger.promise import promise

    schedule = terms.policy.schedule
    spent = -math.expm1(schedule.log_kept(samples, 1))
    if samples >= schedule.turn and spent > _STEEP:
        warn(
            f"Warning: this decay is steep on {samples:,} rows. One sample spends {spent:.0%} of "
            "pool A. Add --q 0.999 to spend slowly until the database is larger."
        )
    if not in_full:
        return
    say_facts(promise(terms))
    if terms.rules > 1 and not terms.outcomes and terms.policy.name != "as":
        say(
            "",
            "No outcomes are declared, so sure things, such as a mean height above 0, earn wealth.",
            "Declare what the consortium studies: --outcomes A,B on `qpd init` or on `qpd adopt`.",
        )
    say("")


def _decay(text: str | None) -> Any:
    """Text that is no number is for `Ledger.adopt` to accept or refuse."""
    try:
        return text and float(text)
    except ValueError:
        return text


def register(app: Typer) -> None:
    app.command(rich_help_panel="Manage")(with_groups(adopt))
