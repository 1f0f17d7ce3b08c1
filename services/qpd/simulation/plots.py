"""The paper's figures, as Matplotlib figures that need no display."""

import math
from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from qpd.policies.investing.best_power import Simple
from qpd.policies.investing.rules import (
    AlphaInvesting,
    AlphaSpending,
    AlphaSpendingWithRewards,
    ExpectedRewardOptimal,
)
from qpd.policies.investing.terms import Account, Bid, Offer, checked_investment
from qpd.simulation.costs import Bills

# From Okabe and Ito's palette, which colour-blind readers can tell apart.
_BLUE, _ORANGE, _GREEN, _PINK = "#0072B2", "#D55E00", "#009E73", "#CC79A7"
_POLICY_STYLES = {
    "as": ("#444444", "-"),
    "asr": (_ORANGE, "--"),
    "asr-opt": (_BLUE, "-"),
    "asr-opt-full": (_GREEN, ":"),
}


def trade_off() -> Figure:
    """The largest reward at each level, for the paper's example, with each rule's choice."""
    cost, alpha, best_power = 0.1, 0.05, Simple(0.5, samples=10, test="t")
    offer = Offer(math.log(cost), alpha, best_power, Account(0.0, 0.0))
    levels = np.linspace(0.0002, cost / (1 - alpha), 500)
    rewards = [checked_investment(offer, Bid(math.log(level))).reward for level in levels]
    by_power = [cost / math.exp(best_power(math.log(level))) + alpha for level in levels]
    figure = Figure(figsize=(7, 4.4), layout="constrained")
    axes = figure.subplots()
    axes.fill_between(levels, rewards, color=_BLUE, alpha=0.08, linewidth=0)
    axes.plot(levels, by_power, "--", color="grey", linewidth=1, label="cost / best power + alpha")
    by_level = np.ma.masked_greater(cost / levels + alpha - 1, 0.6)
    axes.plot(levels, by_level, ":", color="grey", linewidth=1.2, label="cost / level + alpha - 1")
    axes.plot(levels, rewards, color=_BLUE, linewidth=2, label="The largest reward allowed")
    for label, rule, marker, colour in (
        ("ERO Alpha Investing", ExpectedRewardOptimal(), "^", _ORANGE),
        ("Alpha Investing", AlphaInvesting(), "o", _GREEN),
        ("Alpha Spending with Rewards, k = 1", AlphaSpendingWithRewards(), "D", _PINK),
        ("Alpha Spending", AlphaSpending(), "s", "#444444"),
    ):
        terms = checked_investment(offer, rule(offer))
        axes.plot(terms.level, terms.reward, marker, color=colour, label=label, clip_on=False)
    axes.set(xlim=(0, 0.11), ylim=(0, 1.2))
    title = "What a cost of 0.1 buys: t-test, 9 degrees of freedom, effect 0.5"
    _finish(axes, title, "Level", "Reward for a discovery")
    axes.legend(frameon=False, loc="upper right", fontsize=9)
    return figure


def cost_figures(bills: Mapping[str, Bills], spending: Bills) -> Figure:
    """Each test's mean cost, then up to two policies' costs as shares of those under `as`."""
    compared = [name for name in bills if name != "as"][:2]
    figure = Figure(figsize=(4.2 * (1 + len(compared)), 3.9), layout="constrained")
    first, *others = figure.subplots(1, 1 + len(compared), squeeze=False)[0]
    tests = np.arange(1, len(spending.costs) + 1)
    for name, bill in bills.items():
        colour, style = _POLICY_STYLES[name]
        first.plot(tests, bill.costs.mean(axis=1), style, color=colour, label=name)
    _finish(first, "Mean cost (simulated)", "Test", "Samples")
    for axes, name in zip(others, compared, strict=True):
        ratios = bills[name].costs / spending.costs
        low, median, high = np.percentile(ratios, [2.5, 50, 97.5], axis=1)
        colour, _ = _POLICY_STYLES[name]
        axes.fill_between(
            tests, low, high, color=colour, alpha=0.18, linewidth=0, label="Middle 95% of runs"
        )
        axes.plot(tests, ratios.mean(axis=1), color=colour, label="Mean")
        axes.plot(tests, median, "--", color="#444444", linewidth=1, label="Median")
        _finish(axes, f"{name} against as", "Test", "Ratio of costs")
        axes.set_ylim(top=1.35 * max(float(high.max()), 1))
    for axes in (first, *others):
        axes.set_ylim(bottom=-0.02 * axes.get_ylim()[1])
        axes.legend(frameon=False, loc="upper right", fontsize=9)
    return figure


def _finish(axes: Axes, title: str, across: str, up: str) -> None:
    axes.set(title=title, xlabel=across, ylabel=up)
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(axis="y", alpha=0.25)
