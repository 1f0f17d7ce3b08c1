"""The paper's experiment on investing procedures: streams of one-sided z-tests."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from types import MappingProxyType
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, stdtr

from qpd.errors import InputError
from qpd.policies.investing.rules import (
    AlphaInvesting,
    AlphaSpending,
    AlphaSpendingWithRewards,
    ExpectedRewardOptimal,
)
from qpd.policies.investing.schemes import Constant, Relative
from qpd.simulation.estimate import (
    Estimate,
    Flags,
    Floats,
    Integers,
    check_non_null,
    check_sampling,
    mean,
    mfdr,
)
from qpd.simulation.gai_batch import PaperRule, Runs

ALPHA = 0.05
PROCEDURES: Mapping[str, PaperRule] = MappingProxyType(
    {
        "as": AlphaSpending(),
        "ai": AlphaInvesting(),
        "asr-1": AlphaSpendingWithRewards(1.0),
        "asr-1.1": AlphaSpendingWithRewards(1.1),
        "ero": ExpectedRewardOptimal(),
    }
)
SCHEMES: Mapping[str, tuple[Constant | Relative, int | None]] = MappingProxyType(
    {
        "constant": (Constant(0.1), None),
        "relative": (Relative(0.1, stop_below=0.001), None),
        "relative-200": (Relative(0.1), 200),
    }
)
"""Each scheme, and the number of tests after which it stops whatever wealth is left."""

# Where true effects are common and strong, the wealth never runs out. Past any of these limits
# the runs are cut short, and the result says so.
_MOST_DISCOVERIES_IN_A_RUN = 1_000
_MOST_MEAN_DISCOVERIES = 100
_MOST_MEAN_TESTS = 2_000
_DRAWS_IN_A_BLOCK = 200_000


class Comparison(NamedTuple):
    """ERO against another procedure, on the same streams."""

    mean_difference: float
    share_at_least: float
    share_more: float
    p_value: float
    """From a two-sided paired t-test."""


class Row(NamedTuple):
    tests: Estimate
    true_rejects: Estimate
    false_rejects: Estimate
    mfdr: Estimate
    longest_run: int
    unfinished: float
    """The share of runs that were cut short while their scheme could have gone on."""


@dataclass(frozen=True, slots=True)
class Table:
    rows: dict[str, Row]
    tests_comparisons: dict[str, Comparison]
    true_rejects_comparisons: dict[str, Comparison]


def simulate(
    scheme: str,
    non_null: float,
    effect: float,
    runs: int,
    seed: int = 1,
    max_tests: int | None = None,
) -> Table:
    """One of the paper's tables. Every procedure meets the same streams."""
    _check(scheme, effect, max_tests)
    check_non_null(non_null)
    check_sampling(runs, seed)
    allocation, length = SCHEMES[scheme]
    limit = min(length or math.inf, max_tests or math.inf)
    random = np.random.default_rng(seed)
    batches = {
        name: Runs.start(rule, allocation, effect, ALPHA, runs) for name, rule in PROCEDURES.items()
    }
    live = np.arange(runs)
    drawn = 0
    while len(live) and drawn < limit:
        # Blocks widen as runs end, so that the few very long runs take few steps.
        width = int(min(max(_DRAWS_IN_A_BLOCK // len(live), 8), max(drawn, 16), 512, limit - drawn))
        p_values, is_non_null = draw(random, (len(live), width), non_null, effect)
        going = np.zeros(len(live), dtype=bool)
        for batch in batches.values():
            (rows,) = np.nonzero(batch.tests_left(batch.wealth[live]))
            if len(rows) == len(live):
                batch.advance(live, p_values, is_non_null)
            elif len(rows):
                batch.advance(live[rows], p_values[rows], is_non_null[rows])
            going[rows] |= batch.tests_left(batch.wealth[live[rows]]) > 0
        live, drawn = live[going], drawn + width
        if limit == math.inf and any(_is_endless(batch) for batch in batches.values()):
            break
    ero = batches["ero"]
    others = {name: batch for name, batch in batches.items() if batch is not ero}
    return Table(
        {name: _row(batch, finished=drawn == length) for name, batch in batches.items()},
        {name: compare(ero.tests, other.tests) for name, other in others.items()},
        {
            name: compare(ero.true_discoveries, other.true_discoveries)
            for name, other in others.items()
        },
    )


def draw(
    random: np.random.Generator, shape: tuple[int, int], non_null: float, effect: float
) -> tuple[Floats, Flags]:
    """P-values of one draw from N(0, 1) or N(effect, 1), and which had the effect."""
    p_values = 1 - random.random(shape)
    is_non_null = random.random(shape) < non_null
    p_values[is_non_null] = ndtr(random.standard_normal(np.count_nonzero(is_non_null)) - effect)
    return p_values, is_non_null


def compare(ours: Integers, theirs: Integers) -> Comparison:
    differences = ours - theirs
    difference, error = mean(differences)
    if error:
        p_value = 2 * float(stdtr(len(differences) - 1, -abs(difference) / error))
    else:
        p_value = float(difference == 0)
    return Comparison(
        difference, float((differences >= 0).mean()), float((differences > 0).mean()), p_value
    )


def _check(scheme: str, effect: float, max_tests: int | None) -> None:
    if scheme not in SCHEMES:
        raise InputError(f"there is no scheme {scheme!r}: choose from {', '.join(SCHEMES)}")
    if not 0.001 <= effect <= 30:
        raise InputError(f"the effect must be from 0.001 to 30 standard deviations, not {effect:g}")
    if max_tests is not None and max_tests < 1:
        raise InputError(f"max-tests must be 1 or more, not {max_tests}")


def _is_endless(batch: Runs) -> bool:
    return bool(
        batch.true_discoveries.max() > _MOST_DISCOVERIES_IN_A_RUN
        or batch.true_discoveries.mean() > _MOST_MEAN_DISCOVERIES
        or batch.tests.sum() > _MOST_MEAN_TESTS * max(len(batch.tests), 1_000)
    )


def _row(batch: Runs, finished: bool) -> Row:
    return Row(
        mean(batch.tests),
        mean(batch.true_discoveries),
        mean(batch.false_discoveries),
        mfdr(batch.true_discoveries, batch.false_discoveries, 1 - ALPHA),
        int(batch.tests.max()),
        0.0 if finished else float((batch.tests_left(batch.wealth) > 0).mean()),
    )
