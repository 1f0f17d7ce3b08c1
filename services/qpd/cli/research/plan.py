"""`qpd plan`."""

import math
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

from typer import Argument, Option

from qpd.cli.options import DesignFlags, RulesOption
from qpd.cli.research.options import Seed
from qpd.cli.session import Json
from qpd.cli.terminal import print_json, print_table, progress_bar, say
from qpd.errors import InputError

if TYPE_CHECKING:
    from qpd.messages.terms import SamplePrice
    from qpd.policies.policy import Policy
    from qpd.simulation.planner import Choice, Expectations, Forecast, Plan


class _Wording(NamedTuple):
    """What a plan says differently under each version of the rules."""

    schedule: str
    at_default: str
    runs_away: str
    mfdr: str
    notes: tuple[str, ...] = ()


_WORDING = {
    1: _Wording("q", "At q 0.999", "no ceiling", "mFDR, if uncorrelated"),
    2: _Wording(
        "schedule",
        "Default schedule",
        "too large",
        "mFDR",
        (
            "",
            "mFDR is proved for independent tests, and measured to hold for correlated ones.",
            "Choose as (--correlated) only if you want a proof under any dependence.",
        ),
    ),
}


def plan(
    test: Annotated[str, Argument(help="The kind of test: see `qpd tests`.")],
    design: DesignFlags,
    tests: Annotated[int, Option(help="How many tests you expect.")] = 100,
    non_null: Annotated[
        str, Option(metavar="LOW:HIGH", help="The share of true effects: a range, or one value.")
    ] = "0.02:0.1",
    initial: Annotated[
        int | None, Option(help="Rows that start the database. By default the plan chooses.")
    ] = None,
    price: Annotated[str | None, Option(help="What a sample is sold for, such as 12.50.")] = None,
    currency: Annotated[str | None, Option(help="The price's currency, such as EUR.")] = None,
    alpha: Annotated[float, Option(help="The bound on mFDR, or on FWER for `as`.")] = 0.05,
    correlated: Annotated[
        bool,
        Option("--correlated", help="Plan for `as`, whose bound is proved under any dependence."),
    ] = False,
    max_ceiling: Annotated[
        int | None, Option(help="The most samples that one such test may ever cost.")
    ] = None,
    rules: RulesOption = None,
    seed: Seed = 1,
    json: Json = False,
) -> None:
    """Choose a policy, a schedule and a starting size. --effect is the smallest of interest."""
    from qpd.client.asking import design_of
    from qpd.client.rules import chosen_rules
    from qpd.client.terms import price_of
    from qpd.simulation import planner

    if design.effect is None or design.power is None:
        raise InputError("Give --effect, the smallest effect of interest, and --power.")
    sample_price = price_of(price, currency)
    expected = planner.Expectations(
        design=design_of({"test": test, **design.given()}),
        tests=tests,
        non_null=_shares(non_null),
        initial=initial,
        alpha=alpha,
        correlated=correlated,
        max_ceiling=max_ceiling,
        rules=chosen_rules(rules),
    )
    with progress_bar() as bar:
        bar.add_task("Simulating ledgers", total=None)
        found = planner.plan(expected, seed)
    command = _command(found, sample_price, rules)
    if json:
        print_json(_document(found, expected, sample_price, command))
    else:
        _show(found, expected, sample_price, command)


def _shares(text: str) -> tuple[float, float]:
    low, separator, high = text.partition(":")
    try:
        return float(low), float(high if separator else low)
    except ValueError:
        raise InputError(
            f"--non-null takes 0.05, or a range like 0.02:0.1, not {text!r}."
        ) from None


def _schedule_options(policy: "Policy") -> list[str]:
    """The options of `qpd init` that give this schedule, without their dashes."""
    from qpd.policies.schedule import Schedule

    q = f"q {policy.q!r}"
    if policy.decay is None:
        return [q]
    decay = f"decay {policy.decay:g}"
    return [decay] if policy.schedule == Schedule.chosen(decay=policy.decay) else [q, decay]


def _schedule_name(policy: "Policy") -> str:
    return ", ".join(_schedule_options(policy))


def _command(found: "Plan", price: "SamplePrice | None", rules_given: int | None) -> str:
    policy = found.choice.policy
    options = [f"initial {found.initial}", f"policy {policy.name}", *_schedule_options(policy)]
    if policy.alpha != 0.05:
        options.append(f"alpha {policy.alpha!r}")
    if price:
        options += [f"price {price.amount}", f"currency {price.currency}"]
    if rules_given:
        options.append(f"rules {rules_given}")
    return " --".join(["qpd init FILE", *options])


def _document(
    found: "Plan", expected: "Expectations", price: "SamplePrice | None", command: str
) -> dict[str, Any]:
    def money(samples: float) -> str | None:
        return price.of(round(samples)) if price else None

    def forecast(each: "Forecast") -> dict[str, Any]:
        return {**each._asdict(), "money": money(each.mean)}

    def choice(each: "Choice") -> dict[str, Any]:
        policy = each.policy
        return {
            "policy": policy.name,
            "q": policy.q,
            "decay": policy.decay,
            "ceiling": each.ceiling,
        }

    return {
        **choice(found.choice),
        "initial": found.initial,
        "rules": expected.rules,
        "command": command,
        "currency": price.currency if price else None,
        "bills": [forecast(each) for each in found.forecasts],
        "without_true_effects": found.without_true_effects and forecast(found.without_true_effects),
        "alternatives": [choice(each) | {"mean": each.bill} for each in found.alternatives],
        "own_samples": {"samples": found.alone, "money": money(found.alone)},
        "own_samples_corrected": {
            "samples": found.alone_corrected,
            "money": money(found.alone_corrected),
        },
    }


def _show(
    found: "Plan", expected: "Expectations", price: "SamplePrice | None", command: str
) -> None:
    def money(samples: float) -> str:
        return f"{samples * float(price.amount):,.0f} {price.currency}" if price else ""

    def amount(samples: float) -> str:
        return f"{samples:,.0f} samples" + (f" ({money(samples)})" if price else "")

    policy, tests, wording = found.choice.policy, expected.tests, _WORDING[expected.rules]
    say(
        f"Use {policy.name} with {_schedule_name(policy)}, starting from {amount(found.initial)}.",
        f"One such test will never cost more than {amount(found.choice.ceiling)}.",
        "",
        f"The simulated bill for all {tests:,} tests, in samples beyond the starting rows:",
        "",
    )
    forecasts = list(found.forecasts)
    if found.without_true_effects and forecasts[0].non_null > 0 and policy.name != "as":
        forecasts.insert(0, found.without_true_effects)
    rows = [
        (
            f"{100 * each.non_null:.4g}%" if each in found.forecasts else "If none",
            f"{each.mean:,.0f}",
            f"{math.floor(each.low):,} to {math.ceil(each.high):,}",
            wording.runs_away
            if each.mean_at_default_q is None
            else f"{each.mean_at_default_q:,.0f}",
            money(each.mean),
        )
        for each in forecasts
    ]
    header = (
        "True effects",
        "Mean",
        "95% of runs",
        wording.at_default,
        "Mean price" if price else "",
    )
    print_table(header, rows, "rrrrr")
    _show_alternatives(found.alternatives, wording)
    say(
        "",
        f"Collecting their own samples, members would need {amount(found.alone)},",
        f"or {amount(found.alone_corrected)} to correct for {tests:,} tests.",
        "",
        command,
    )


def _show_alternatives(choices: list["Choice"], wording: _Wording) -> None:
    say("", f"Each policy at its best {wording.schedule}, averaged over the range:", "")
    by_q = wording.schedule == "q"
    rows = [
        (
            each.policy.name,
            repr(each.policy.q) if by_q else _schedule_name(each.policy),
            f"{each.ceiling:,}",
            f"{each.bill:,.0f}",
            "FWER, always" if each.policy.name == "as" else wording.mfdr,
        )
        for each in choices
    ]
    header = ("Policy", "q" if by_q else "Schedule", "Ceiling", "Mean", "Controls")
    print_table(header, rows, "llrr")
    if len(choices) > 1 and wording.notes:
        say(*wording.notes)
