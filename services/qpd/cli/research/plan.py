"""`qpd plan`."""

import math
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from qpd.cli.options import DesignFlags
from qpd.cli.research.options import Seed
from qpd.cli.session import Json
from qpd.cli.terminal import print_json, print_table, progress_bar, say
from qpd.errors import InputError

if TYPE_CHECKING:
    from qpd.messages.terms import SamplePrice
    from qpd.simulation.planner import Choice, Forecast, Plan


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
        bool, Option("--correlated", help="Variables are correlated, so only `as` will do.")
    ] = False,
    max_ceiling: Annotated[
        int | None, Option(help="The most samples that one such test may ever cost.")
    ] = None,
    seed: Seed = 1,
    json: Json = False,
) -> None:
    """Choose a policy, q and a starting size. --effect is the smallest effect of interest."""
    from qpd.client.asking import design_of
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
    )
    with progress_bar() as bar:
        bar.add_task("Simulating ledgers", total=None)
        found = planner.plan(expected, seed)
    if json:
        print_json(_document(found, sample_price))
    else:
        _show(found, tests, sample_price)


def _shares(text: str) -> tuple[float, float]:
    low, separator, high = text.partition(":")
    try:
        return float(low), float(high if separator else low)
    except ValueError:
        raise InputError(
            f"--non-null takes 0.05, or a range like 0.02:0.1, not {text!r}."
        ) from None


def _command(found: "Plan", price: "SamplePrice | None") -> str:
    policy = found.choice.policy
    words = f"qpd init FILE --initial {found.initial} --policy {policy.name} --q {policy.q!r}"
    if policy.alpha != 0.05:
        words += f" --alpha {policy.alpha!r}"
    return words + (f" --price {price.amount} --currency {price.currency}" if price else "")


def _document(found: "Plan", price: "SamplePrice | None") -> dict[str, Any]:
    def money(samples: float) -> str | None:
        return price.of(round(samples)) if price else None

    def forecast(each: "Forecast") -> dict[str, Any]:
        return {**each._asdict(), "money": money(each.mean)}

    def choice(each: "Choice") -> dict[str, Any]:
        return {"policy": each.policy.name, "q": each.policy.q, "ceiling": each.ceiling}

    return {
        **choice(found.choice),
        "initial": found.initial,
        "command": _command(found, price),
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


def _show(found: "Plan", tests: int, price: "SamplePrice | None") -> None:
    def money(samples: float) -> str:
        return f"{samples * float(price.amount):,.0f} {price.currency}" if price else ""

    def amount(samples: float) -> str:
        return f"{samples:,.0f} samples" + (f" ({money(samples)})" if price else "")

    policy = found.choice.policy
    say(
        f"Use {policy.name} with q {policy.q!r}, starting from {amount(found.initial)}.",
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
            "no ceiling" if each.mean_at_default_q is None else f"{each.mean_at_default_q:,.0f}",
            money(each.mean),
        )
        for each in forecasts
    ]
    header = ("True effects", "Mean", "95% of runs", "At q 0.999", "Mean price" if price else "")
    print_table(header, rows, "rrrrr")
    say("", "Each policy at its best q, averaged over the range:", "")
    print_table(
        ("Policy", "q", "Ceiling", "Mean", "Controls"),
        [
            (
                each.policy.name,
                repr(each.policy.q),
                f"{each.ceiling:,}",
                f"{each.bill:,.0f}",
                "FWER, always" if each.policy.name == "as" else "mFDR, if uncorrelated",
            )
            for each in found.alternatives
        ],
        "llrr",
    )
    say(
        "",
        f"Collecting their own samples, members would need {amount(found.alone)},",
        f"or {amount(found.alone_corrected)} to correct for {tests:,} tests.",
        "",
        _command(found, price),
    )
