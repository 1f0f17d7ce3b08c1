"""A replication's plan and results, laid out for a person."""

import math

from qpd.cli.terminal import print_table, say
from qpd.cli.views import count
from qpd.ledger.narration import from_log
from qpd.replication.plan import ReplicationPlan, SkipReason
from qpd.replication.results import Replication

_EXAMPLES = 3
_REASONS: dict[SkipReason, str] = {
    "same_region": "in a region that has its lead",
    "already_tested": "already tested",
    "absent": "absent from the ledger",
    "other_alleles": "with other alleles",
    "unclear_strand": "on an unclear strand",
    "unclear_variant": "not clearly one variant",
    "incomplete": "incomplete",
    "no_informing_rows": "with no informing rows",
    "no_price": "with no price",
    "beyond_top": "beyond --top",
}


def show_plan(plan: ReplicationPlan, is_sending: bool) -> None:
    layout = f"in the layout of {plan.format}" if plan.format else "of a table"
    say(
        f"Read {count(plan.rows, 'row')} {layout}, with {count(plan.hits, 'hit')} below "
        f"{plan.threshold:g}.",
        f"Effects are for the allele in {plan.columns['effect_allele']}: the {plan.measure}.",
    )
    _show_skipped(plan)
    if plan.tests:
        _show_tests(plan)
    say("", *plan.notes)
    if not plan.tests:
        say("There is nothing to test." + ("" if plan.hits else " See --threshold."))
        return
    money = f" ({plan.money} {plan.currency})" if plan.money else ""
    spent = f", of which {plan.spent:,} is paid" if any(each.sent for each in plan.tests) else ""
    say(
        f"The most that {count(len(plan.tests), 'test')} can cost is "
        f"{count(plan.max_cost, 'sample')}{money}{spent}. "
        f"{plan.member} has {count(plan.credits, 'credit')}.",
        *_shortfall(plan),
        "" if is_sending else "Nothing was requested. Add --yes to request the tests.",
    )


def cautions(plan: ReplicationPlan) -> list[str]:
    """What a program's operator must know, where the plan itself is not shown."""
    skipped = ", ".join(f"{n:,} {_REASONS[reason]}" for reason, n in plan.skipped_counts.items())
    return [*([f"Hits skipped: {skipped}."] if skipped else []), *plan.notes, *_shortfall(plan)]


def show_replication(replication: Replication) -> None:
    if not replication:
        return
    rows = [
        (
            row.request,
            row.variant,
            row.effect_allele,
            _estimate(row.original, row.original_low, row.original_high),
            "not published"
            if row.replicated is None and outcome.status == "decided"
            else _estimate(row.replicated, row.replicated_low, row.replicated_high),
            None if outcome.log_p_value is None else from_log(outcome.log_p_value, 2),
            None if row.cost is None else f"{row.cost:,}",
            row.result + (f": {outcome.reason}" if outcome.reason else ""),
        )
        for row, outcome in zip(replication.table(), replication, strict=True)
    ]
    header = ("Request", "Variant", "Allele", "Original", "Replicated", "P", "Cost", "Result")
    print_table(header, rows, "lllllrr")
    found = sum(bool(each.discovery) for each in replication)
    tested = sum(each.cost is not None for each in replication)
    spent = count(sum(each.cost or 0 for each in replication), "sample")
    say("", f"{found:,} of {tested:,} replicated, for {spent}. Intervals are 95%.")
    if not replication.plan.is_odds_ratio:
        say(f"Replicated effects are in the ledger's units of {replication.plan.phenotype}.")
    for each in replication:
        say_once = [*each.warnings()]
        if each.related:
            kind = "It follows up" if each.follow_up else "It is the same signal as"
            say_once.append(f"{kind} {each.related} of {each.related_member}, and earns nothing.")
        if say_once:
            say(f"{each.variables['variant']}: {' '.join(say_once)}")
    if refused := next((each for each in replication if each.status == "refused"), None):
        say(f"Refused {refused.id}: {refused.message}")


def _show_skipped(plan: ReplicationPlan) -> None:
    rows: list[tuple[str, ...]] = []
    for reason, words in _REASONS.items():
        examples = [each for each in plan.skipped if each.reason == reason][:_EXAMPLES]
        for place, each in enumerate(examples):
            heading = "" if place else f"{plan.skipped_counts[reason]:,} {words}"
            rows.append((heading, each.name, from_log(each.log_p_value, 2), each.message))
    if rows:
        say("")
        print_table(("Skipped", "Strongest", "P", "Why"), rows, "llr")


def _show_tests(plan: ReplicationPlan) -> None:
    own = f", without the rows of {plan.member}" if plan.independent else ""
    units = "" if plan.is_odds_ratio else " It is in standard deviations."
    say(
        "",
        f"Each test is one-sided, with power {plan.power:g}{own}.",
        f"The planned effect is the original, shrunk for the winner's curse.{units}",
        "",
    )
    rows = [
        (
            test.original.name,
            test.variant,
            test.effect_allele,
            from_log(test.original.log_p_value, 2),
            _figure(test.original.estimate),
            _figure(test.effect),
            f"{test.cost:,}",
            f"{test.most_so_far:,}",
            "; ".join(filter(None, (test.note, "sent" if test.sent else None))),
        )
        for test in plan.tests
    ]
    header = ("Hit", "Variant", "Allele", "P", "Original", "Planned", "Cost now", "Most so far")
    print_table((*header, "Note" if any(row[-1] for row in rows) else ""), rows, "lllrrrrr")


def _shortfall(plan: ReplicationPlan) -> list[str]:
    if not plan.shortfall:
        return []
    covered = sum(test.most_so_far <= plan.spent + plan.credits for test in plan.tests)
    return [
        f"The credits may fall short by {plan.shortfall:,}. They are sure to cover "
        f"{f'the first {covered:,}' if covered else 'none'} of the tests, and one that they do not "
        "cover is refused at no cost. Deposit more rows, or ask for less with --top or --power."
    ]


def _estimate(value: float | None, low: float | None, high: float | None) -> str:
    if value is None:
        return ""
    if low is None and high is None:
        return _figure(value)
    ends = ("unbounded" if end is None else _figure(end, value) for end in (low, high))
    return f"{_figure(value)} ({' to '.join(ends)})"


def _figure(value: float, estimate: float | None = None) -> str:
    """An odds ratio near 1 needs a digit more, and so do the ends of its interval."""
    is_near_one = math.isclose(value if estimate is None else estimate, 1, abs_tol=0.1)
    return f"{value:#.{3 + is_near_one}g}".rstrip(".")
