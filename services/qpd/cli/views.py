"""The API's answers, laid out for a person."""

from collections import Counter
from collections.abc import Mapping, Sequence

from qpd.cli.terminal import print_table, say, say_facts
from qpd.client.answers import Outcome, Status
from qpd.custodian.options import DataSummary
from qpd.ledger.narration import detection, filled_in, from_log, own_rows, reward_note, shortfall
from qpd.ledger.promise import scope
from qpd.ledger.quotes import Menu, Quote
from qpd.stats.facts import Summary
from qpd.stats.variables import Variable

_COLUMNS_SHOWN = 25


def count(number: int, one: str, many: str | None = None) -> str:
    return f"{number:,} {one if number == 1 else many or one + 's'}"


def show_status(status: Status) -> None:
    terms, policy = status.terms, status.terms.policy
    constants = f"alpha {policy.alpha:g}, eta {policy.eta:g}, {policy.schedule}"
    tests = f"{status.tests:,} settled, {count(status.discoveries, 'discovery', 'discoveries')}"
    if terms.rules > 1 and status.discoveries:
        tests += f" ({count(status.signals, 'signal')})"
    if status.void:
        tests += f", {status.void:,} void"
    if status.open or status.queued:
        tests += f", {status.open:,} running, {status.queued:,} waiting"
    facts = {
        "Ledger": f"{status.name} ({status.ledger})",
        "State": ". ".join(filter(None, (status.state, status.why_paused))),
        "Copy of": status.copy_of,
        "Policy": f"{policy.name}: {constants}" + (f", k {policy.k:g}" if policy.k != 1 else ""),
        "Rules": str(terms.rules),
        "What earns": scope(terms) if terms.rules > 1 else None,
        "Warning": status.variables
        and status.unknown_outcomes
        and f"No deposit has the outcome {' or '.join(status.unknown_outcomes)}",
        "Own rows": terms.independent and "left out of every member's tests",
        "Discloses": terms.disclose,
        "Price": terms.price and f"{terms.price.amount} {terms.price.currency} a sample",
        "Samples": f"{status.samples:,} in the database, {status.reserve:,} in reserve",
        "Erased": status.erased and f"{status.erased:,} of those rows, which prices do not count",
        "Variables": f"{status.variables:,}",
        "Wealth": f"{from_log(status.log_wealth)} (floor {from_log(status.log_floor)})",
        "Tests": tests,
        "Head": f"event {status.events:,}, {status.head}",
    }
    say_facts({name: str(value) for name, value in facts.items() if value})
    say("")
    rows = [
        (f"{name} (revoked)" if name in status.revoked else name, f"{credits:,}")
        for name, credits in status.balances.items()
    ]
    print_table(("Member", "Credits"), rows, "lr")


def show_data(summary: DataSummary, every_column: bool = False) -> None:
    kinds = ", ".join(f"{number:,} {kind}" for kind, number in summary.kinds.items())
    identity = f"IDs in {summary.id_column}" if summary.id_column else "no ID column"
    say(
        f"Read {count(summary.rows, 'row')} ({summary.format}), with {identity}.",
        f"Variables: {kinds}. Missing cells: {summary.missing_cells:,}.",
        "",
    )
    columns = summary.columns
    if not every_column and len(columns) > _COLUMNS_SHOWN:
        others = [column for column in columns if column.kind != "genotype"][:_COLUMNS_SHOWN]
        columns = others + [column for column in columns if column.kind == "genotype"][:3]
    rows = [(each.name, each.kind, f"{each.missing:,}", each.coding) for each in columns]
    if rows:
        print_table(("Column", "Kind", "Missing", "Coding"), rows, "llr")
    if len(columns) < len(summary.columns):
        say(f"And {len(summary.columns) - len(columns):,} more. --dry-run lists them all.")
    say(*summary.notes, "")


def show_variables(variables: Sequence[Variable], facts: Mapping[str, Summary]) -> None:
    def row(variable: Variable) -> tuple[str, ...]:
        known = facts.get(variable.name, Summary(present=0))
        shares = dict(known.shares)
        if known.frequency is not None:
            shares[variable.levels[-1]] = known.frequency
        levels = (
            f"{code} ({100 * shares[level]:.3g}%)" if shares.get(level) else code
            for level, code in zip(variable.levels, variable.codes or variable.levels, strict=False)
        )
        present = f"{100 * known.present:.3g}%" if known.present else "too few"
        kind = f"{variable.kind} (dosages)" if variable.imputed else variable.kind
        return variable.name, kind, *([present] if facts else []), ", ".join(levels)

    header = ("Variable", "Kind", *(["Present"] if facts else []), "Levels")
    print_table(header, list(map(row, variables)))


def show_quote(quote: Quote) -> None:
    money = f" ({quote.money} {quote.currency})" if quote.money else ""
    say(
        f"Cost: {count(quote.cost, 'sample')}{money}, for {quote.member}.",
        f"The test would run on {quote.samples:,} rows at level {from_log(quote.log_level)}.",
    )
    if quote.independent:
        say(f"The rows that {quote.member} deposited are left out.")
    if not quote.from_facts:
        say("The price holds only for the design stated. Name the variables for their own price.")
    elif options := filled_in(quote.design):
        say(f"Priced with {options}.")
    if quote.detectable_effect is not None:
        say(detection(quote.design, quote.detectable_effect))
    if quote.ceiling is not None:
        say(
            f"On this ledger it will never cost more than {count(quote.ceiling, 'sample')}.",
            "That holds for this design, if later rows inform the test as these do.",
        )
    elif quote.independent:
        say("It has no ceiling, as later rows may all be your own.")
    else:
        say("This effect is too small for this ledger's q to promise a ceiling on its cost.")
    if quote.short_power is not None:
        say(shortfall(quote.short_power, quote.design.power, quote.from_facts))
    if quote.waiting:
        say(f"With {count(quote.waiting, 'request')} ahead, the price may move: see --max-cost.")


def show_menu(menu: Menu) -> None:
    powers = list(dict.fromkeys(item.power for item in menu.menu))
    rows: dict[float, list[str]] = {}
    for item in menu.menu:
        cell = "-" if item.cost is None else f"{item.cost:,}"
        rows.setdefault(item.effect, []).append(f"{cell} ({item.money})" if item.money else cell)
    money = f" (and in {menu.currency})" if menu.currency else ""
    effect = menu.effect_name
    say(f"Cost in samples{money}, for {menu.member}. The effect is {effect}.", "")
    print_table(
        ["Effect", *(f"Power {power:g}" for power in powers)],
        [[f"{effect:g}", *cells] for effect, cells in rows.items()],
        "r" * (len(powers) + 1),
    )


def show_outcome(outcome: Outcome) -> None:
    if outcome.status == "refused":
        say(f"Refused: {outcome.message}", f"Nothing was charged for request {outcome.id}.")
        return
    headline = {
        "queued": f"Queued. Follow it with `qpd result {outcome.id}`.",
        "void": f"No discovery: the test is void. {outcome.message}",
        "decided": "Discovery." if outcome.discovery else "No discovery.",
    }[outcome.status]
    tested = _tested(outcome, " and ")
    facts = {"Request": f"{outcome.id} of {outcome.member}: {outcome.test} test of {tested}"}
    if outcome.cost is not None and outcome.log_level is not None:
        used = ""
        if outcome.samples_used is not None:
            rows = f"{outcome.samples_used:,} of them"
            used = f", about {rows} in the subgroup" if outcome.where else f", {rows} tested"
            used += f" in {outcome.sites:,} sites" if (outcome.sites or 1) > 1 else ""
        facts["Cost"] = count(outcome.cost, "sample")
        facts["Level"] = f"{from_log(outcome.log_level)} on {outcome.samples:,} rows{used}"
        facts["Priced with"] = filled_in(outcome.design) if outcome.design else ""
        facts["Own rows"] = own_rows(outcome.member, outcome.own_rows, outcome.independent)
    if outcome.log_p_value is not None:
        facts["P-value"] = f"{from_log(outcome.log_p_value)} ({outcome.method})"
        if (textbook := outcome.textbook_log_p_value) not in (None, outcome.log_p_value):
            facts["P-value"] += f". The textbook formula gives {from_log(textbook or 0)}"
        facts["Estimate"] = f"{_estimate(outcome)}: {outcome.measure}"
    elif outcome.measure is not None:
        facts["P-value"] = "not published, and the estimate is rounded"
        facts["Estimate"] = f"{_estimate(outcome)}: {outcome.measure}"
    elif outcome.status == "decided":
        facts["P-value"] = "hidden by this ledger's terms"
    if outcome.detectable_effect is not None and outcome.design:
        facts["Power"] = detection(outcome.design, outcome.detectable_effect)
    if outcome.status == "decided" and outcome.message:
        facts["Estimate"] = outcome.message
    related = f"{outcome.related} of {outcome.related_member}"
    facts["Note"] = reward_note(outcome.unrewarded, outcome.follow_up, related)
    facts["Warning"] = " ".join(outcome.warnings())
    if outcome.status == "queued" and outcome.message:
        facts["Waiting"] = outcome.message
    say(headline)
    say_facts(facts)


def show_outcomes(outcomes: Sequence[Outcome]) -> None:
    rows = [
        (
            each.id,
            each.label or _tested(each, " ~ "),
            None if each.cost is None else f"{each.cost:,}",
            None if each.log_level is None else from_log(each.log_level),
            _in_short(each),
        )
        for each in outcomes
    ]
    print_table(("Request", "Test of", "Cost", "Level", "Result"), rows, "llrr")
    statuses = Counter(each.status for each in outcomes)
    found = count(sum(bool(each.discovery) for each in outcomes), "discovery", "discoveries")
    spent = count(sum(each.cost or 0 for each in outcomes), "sample")
    say("", f"{', '.join(f'{n:,} {s}' for s, n in statuses.items())}. {found}, for {spent}.")
    if refused := next((each for each in outcomes if each.status == "refused"), None):
        say(f"Refused {refused.id}: {refused.message}")


def _tested(outcome: Outcome, between: str) -> str:
    subgroup = f" where {outcome.where}" if outcome.where else ""
    return between.join(outcome.variables.values()) + subgroup


def _in_short(outcome: Outcome) -> str:
    if outcome.status == "decided":
        verdict = "discovery" if outcome.discovery else "no discovery"
        if outcome.log_p_value is not None:
            verdict += f", p = {from_log(outcome.log_p_value)}"
        verdict += ", since amended" if outcome.amended else ""
        if outcome.related:
            kind = "follow-up of" if outcome.follow_up else "same signal as"
            return f"{verdict} ({kind} {outcome.related})"
        return f"{verdict} (out of scope)" if outcome.unrewarded else verdict
    if "shortfall" in outcome.facts:
        return f"refused: shortfall of {outcome.facts['shortfall']}"
    return f"{outcome.status}: {outcome.reason}" if outcome.reason else outcome.status


def _estimate(outcome: Outcome) -> str:
    if outcome.estimate is None:
        return "not given"
    if outcome.interval is None:
        return f"{outcome.estimate:.4g}"
    low, high = ("unbounded" if end is None else f"{end:.4g}" for end in outcome.interval)
    return f"{outcome.estimate:.4g} (95% interval {low} to {high})"
