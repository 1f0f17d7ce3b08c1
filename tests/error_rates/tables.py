"""The experiments as rows of tables, each with its usual number of runs and its target."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from tests.error_rates import asthma, honest, screening
from tests.error_rates.ledger import DEFAULT_POLICY
from tests.error_rates.rates import exceeds

ALPHA = DEFAULT_POLICY.alpha


class Row(NamedTuple):
    name: str
    runs: int
    measure: Callable
    """From a number of runs and a generator to the row's cells, and how it missed its target."""


class Table(NamedTuple):
    title: str
    headings: tuple[str, ...]
    rows: list[Row]


def _shown(estimate, digits=3):
    return f"{estimate.value:.{digits}f} ± {estimate.standard_error:.{digits}f}"


def _over_alpha(rates):
    if exceeds(rates.signals, ALPHA):
        return f"mFDR over signals is {_shown(rates.signals)}, above {ALPHA:g}"
    return None


def _asthma_row(label, member, rules, runs, random):
    rates = asthma.measure(member, rules, runs, random)
    figures = map(_shown, (rates.signals, rates.discoveries, rates.fdr))
    cells = [label, str(rules), f"{rates.spent.value:.0%}", *figures]
    return cells, _over_alpha(rates) if rules == 2 else None


def _screening_row(strategy, disclose, runs, random):
    rates, leak = screening.measure(strategy, disclose, runs, random)
    cells = [
        strategy.label,
        f"`{disclose}`",
        f"{rates.spent.value:.0%}",
        _shown(leak, 2),
        _shown(rates.per_level, 1),
        *map(_shown, (rates.signals, rates.nulls_alone, rates.fdr)),
    ]
    if disclose == "all":
        is_broken = _over_alpha(rates)
        return cells, None if is_broken else "this positive control did not break the bound"
    return cells, _over_alpha(rates)


def _honest_row(population, runs, random):
    discoveries, lost, share = honest.measure(population, runs, random)
    percent = f"{100 * share.value:.2f}% ± {100 * share.standard_error:.2f}%"
    cells = [population.label, f"{population.rows:,}", f"{discoveries:,}", str(lost), percent]
    is_missed = exceeds(share, honest.MOST_LOST)
    return (
        cells,
        f"{percent} of rewards were lost, above {honest.MOST_LOST:.0%}" if is_missed else None,
    )


def _asthma(name, label, member, runs):
    return [
        Row(f"asthma/{name}/{rules}", runs, partial(_asthma_row, label, member, rules))
        for rules in (2, 1)
    ]


def _screening(name, runs, control_runs=None):
    measure = partial(_screening_row, screening.STRATEGIES[name])
    return [
        Row(f"screening/{name}/{disclose}", count, partial(measure, disclose))
        for disclose, count in (("discoveries", runs), ("all", control_runs))
        if count
    ]


def _honest(name, runs):
    return Row(f"honest/{name}", runs, partial(_honest_row, honest.POPULATIONS[name]))


TABLES = [
    Table(
        "The asthma genotypes, with case status permuted",
        ("Member", "Rules", "Wealth spent", "mFDR, signals", "mFDR, all", "FDR"),
        [
            *_asthma("scan", "Tests all 51 SNPs", asthma.scan, 600),
            *_asthma(
                "neighbours", "Tests each discovery's neighbours", asthma.chase_neighbours, 3000
            ),
        ],
    ),
    Table(
        f"Screening simulated null SNPs, then testing the best {screening.PICKS}",
        (
            "Strategy",
            "Disclosure",
            "Wealth spent",
            "Leak",
            "False per level",
            "mFDR, signals",
            "mFDR, later tests alone",
            "FDR",
        ),
        [
            *_screening("blind", 1500),
            *_screening("covariate", 600, 300),
            *_screening("pooled", 400),
            *_screening("linked", 400),
            *_screening("borderline", 2500, 600),
            *_screening("carriers", 1000),
            *_screening("carriers-few", 1000),
            *_screening("carriers-many", None, 300),
            *_screening("counts", 400),
            *_screening("cases", 400),
            *_screening("adjusted", 250),
        ],
    ),
    Table(
        "Rewards that simulated independent true effects lose to `same_signal`",
        ("Population", "Rows", "Discoveries", "Lost", "Share lost"),
        [
            _honest("half-small", 20),
            _honest("half-large", 5),
            _honest("few-small", 20),
            _honest("few-large", 5),
            _honest("rare-half", 20),
            _honest("rare-few", 20),
            _honest("polygenic", 20),
            _honest("strong", 200),
            _honest("markers", 20),
        ],
    ),
]
