"""`init`, `deposit` and `variables`."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Annotated

from typer import Argument, Option, Typer

from qpd.cli.groups import with_groups
from qpd.cli.options import DataFlags, public_key_text
from qpd.cli.rules import advise
from qpd.cli.session import Session
from qpd.cli.terminal import print_json, say, warn
from qpd.errors import InputError

_FILES = "Tables and genotype files of one set of people. They are joined by ID."
DryRun = Annotated[bool, Option("--dry-run", help="Show what would be read, and store nothing.")]


def _term(text: str) -> object:
    return Option(help=text, rich_help_panel="Terms")


@dataclass(frozen=True)
class TermFlags:
    outcomes: Annotated[
        list[str] | None,
        Option(
            metavar="A,B",
            help="What the consortium studies. Only associations with these earn.",
            rich_help_panel="Terms",
        ),
    ] = None
    independent: Annotated[
        bool,
        Option(
            "--independent",
            help="Test every member's requests without that member's own rows.",
            rich_help_panel="Terms",
        ),
    ] = False
    initial: Annotated[
        int | None, _term("Rows that start the database (all). The rest are the manager's credits.")
    ] = None
    policy: Annotated[str, _term("as, asr, asr-opt or asr-opt-full.")] = "asr-opt"
    alpha: Annotated[float, _term("The bound on mFDR, or on FWER for `as`.")] = 0.05
    eta: Annotated[float | None, _term("The constant in mFDR's denominator (1 - alpha).")] = None
    q: Annotated[float | None, _term("The share of wealth kept per sample: see `qpd plan`.")] = None
    decay: Annotated[
        float | None,
        _term("Wealth falls as this power of the size. With neither: q 0.999, decay 4."),
    ] = None
    k: Annotated[float, _term("For asr: larger rewards, for less wealth at the start.")] = 1.0
    disclose: Annotated[str, _term("Publish the p-values of: discoveries, all or none.")] = (
        "discoveries"
    )
    window: Annotated[int, _term("How many tests may run at once.")] = 1
    deadline_seconds: Annotated[int, _term("How long a granted test may take.")] = 3600
    min_group: Annotated[int, _term("The fewest people that a result may describe.")] = 5
    max_queued: Annotated[int, _term("The most requests a member may have waiting.")] = 100
    price: Annotated[str | None, _term("What a sample is sold for, such as 12.50.")] = None
    currency: Annotated[str | None, _term("The price's currency, such as EUR.")] = None
    rules: Annotated[int | None, _term("The version of the rules, 1 or 2 (QPD_RULES, or 2).")] = (
        None
    )

    def given(self) -> dict[str, object]:
        return asdict(self) | {"outcomes": ",".join(self.outcomes or ())}


def init(
    terms: TermFlags,
    reading: DataFlags,
    session: Session,
    files: Annotated[list[Path] | None, Argument(help=_FILES, show_default=False)] = None,
    name: Annotated[str | None, Option(help="The ledger's name (its folder's).")] = None,
    dry_run: DryRun = False,
    custodian_key: Annotated[
        str | None, Option(metavar="KEY", help="On Kafka: the custodian's public key.")
    ] = None,
    processor_key: Annotated[
        str | None, Option(metavar="KEY", help="On Kafka: the processor's public key.")
    ] = None,
) -> None:
    """Open a new ledger on files of rows."""
    from qpd.cli.views import show_data, show_status
    from qpd.client.opening import Plan, check_terms, open_embedded, open_remote
    from qpd.client.terms import terms_of
    from qpd.custodian.store import SampleStore
    from qpd.messages.keys import parse_public_key

    home, address = session.folder(), session.address()
    texts = (public_key_text(custodian_key), public_key_text(processor_key))
    custodian, processor = (text and parse_public_key(text) for text in texts)
    plan = Plan(
        name or home.path.name,
        terms_of(terms.given()),
        files or None,
        reading.options(),
        custodian,
        processor,
    )
    if dry_run:
        if not files:
            raise InputError("Give the file to read.")
        store = SampleStore(home.path / ".no-deposits")
        summary = store.preview(files, plan.reading, terms=plan.terms)
        check_terms(plan.terms, summary)
        samples = plan.terms.initial or summary.rows
        if session.json:
            advise(plan.terms, samples, in_full=False)
            return print_json({"samples": samples, "terms": plan.terms, "data": summary})
        show_data(summary, every_column=True)
        advise(plan.terms, samples, in_full=True)
        return say(f"The database would start with {samples:,} rows. Nothing was stored.")
    first = open_remote(home, address, plan) if address.is_remote else open_embedded(home, plan)
    with session.open() as ledger:
        status = ledger.status()
    if session.json:
        advise(status.terms, status.samples, in_full=False)
        return print_json({**dict(status), "data": first and first.data})
    if first:
        show_data(first.data)
    advise(status.terms, status.samples, in_full=True)
    say(f"Opened a ledger in {home.path}.", "")
    return show_status(status)


def deposit(
    files: Annotated[list[Path], Argument(help=_FILES)],
    reading: DataFlags,
    session: Session,
    member: Annotated[str, Option(metavar="NAME", help="Who gets the credits.")] = "manager",
    dry_run: DryRun = False,
) -> None:
    """Store a member's rows, or its package from `qpd offer`, for one credit each."""
    from qpd.cli.views import count, show_data

    with session.open() as ledger:
        made = ledger.deposit(files, member=member, reading=reading.options(), dry_run=dry_run)
    if session.json:
        return print_json(made)
    show_data(made.data, every_column=dry_run)
    credits = count(made.credits, "credit")
    if dry_run:
        return say(f"{made.member} would get {credits}. Nothing was stored.")
    return say(f"{made.member} got {credits} (event {made.event}).")


def variables(
    session: Session,
    pattern: Annotated[str, Argument(help="Part of a name, or a pattern with * and ?.")] = "",
    limit: Annotated[int, Option(min=0, help="The most to list, or 0 for all.")] = 200,
) -> None:
    """Search the variables that can be tested."""
    with session.open() as ledger:
        found = ledger.variables(pattern, limit=limit + 1 if limit else None)
        if not found:
            warn(f"No variable matches {pattern!r}. {ledger.suggest(pattern)}")
        facts = ledger.facts([each.name for each in found])
    if limit and len(found) > limit:
        found.pop()
        warn(f"These are the first {limit:,}. Narrow the search, or give --limit 0.")
    if session.json:
        known = {name: {"facts": each.model_dump()} for name, each in facts.items()}
        print_json([each.model_dump() | known.get(each.name, {}) for each in found])
    elif found:
        from qpd.cli.views import show_variables

        show_variables(found, facts)


def register(app: Typer) -> None:
    for command in (init, deposit):
        app.command(rich_help_panel="Manage")(with_groups(command))
    app.command(rich_help_panel="Test")(with_groups(variables))
