import csv
import itertools
import math
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, reject
from hypothesis import strategies as st
from scipy import integrate, special, stats

from qpd.stats.design import MAX_SAMPLES, Design, DesignError
from qpd.stats.registry import FAMILY_NAMES, describe, least_samples, log_level, menu_effects
from tests.calibration.measure import samples_for
from tests.unit.stats.running import design

PEERS = Path(__file__).parent / "peers"
OPTIONS = {
    "usable": [1.0, 0.9, 0.001],
    "share": [0.0001, 0.05, 0.5, 0.8],
    "df": [1, 4, 3969],
    "groups": [2, 5, 64],
    "event_share": [0.0001, 0.4, 1.0],
    "frequency": [0.000001, 0.01, 0.3, 0.99],
}


def figures(name):
    with (PEERS / name).open() as file:
        return [{key: text for key, text in row.items() if text} for row in csv.DictReader(file)]


def design_in(row):
    fields = {key: text for key, text in row.items() if key in Design.model_fields}
    return Design.model_validate(fields, strict=False)


def test_levels_match_the_reference():
    rows = figures("levels.csv")
    levels = [log_level(design_in(row), int(row["n"])) for row in rows]
    assert len(rows) == 77
    assert levels == pytest.approx([float(row["log_level"]) for row in rows], rel=1e-8)


@pytest.mark.parametrize(
    "test", ["z", "t", "paired-t", "two-sample-t", "correlation", "chi2", "anova", "regression"]
)
def test_levels_match_pwr(test):
    rows = [row for row in figures("pwr.csv") if row["test"] == test]
    levels = [math.exp(log_level(design_in(row), int(row["n"]))) for row in rows]
    assert len(rows) >= 4
    assert levels == pytest.approx([float(row["level"]) for row in rows], rel=1e-5)


@pytest.mark.parametrize("test", ["proportion", "two-proportions"])
def test_exact_tests_of_proportions_need_a_few_more_rows_than_pwr(test):
    rows = [row for row in figures("pwr.csv") if row["test"] == test and row["n"] == "600"]
    sizes = [samples_for(design_in(row), float(row["level"])) for row in rows]
    assert len(sizes) == 6
    assert all(600 < size < 700 for size in sizes), sizes


@pytest.mark.parametrize(
    ("test", "alternative", "effect", "power", "n", "level"),
    [
        ("t", "greater", 0.1, 0.95, 5000, 3.05007e-8),
        ("t", "greater", 0.1, 0.95, 20_000, 5.45522e-36),
        ("two-sample-t", "two-sided", 0.5, 0.8, 1000, 3.21479e-12),
        ("two-sample-t", "two-sided", 0.5, 0.8, 4000, 2.86155e-49),
    ],
)
def test_levels_below_the_reach_of_a_root_finder(test, alternative, effect, power, n, level):
    asked = design(test, alternative, effect=effect, power=power)
    assert log_level(asked, n) == pytest.approx(math.log(level), abs=1e-5)


def test_the_sample_sizes_in_the_paper():
    asked = design("z", "greater", effect=0.1, power=0.9)
    assert (samples_for(asked, 0.05), samples_for(asked, 0.049)) == (857, 863)


@pytest.mark.parametrize(
    ("effect", "n"), [(7, 3), (0.3, 3), (7, 9), (8.27 / 3, 9), (7, 30), (40, 2), (0.01, 300_000)]
)
@pytest.mark.parametrize("power", [0.1, 0.9])
def test_the_level_gives_the_power_at_odd_sizes_and_effects(effect, n, power):
    level = math.exp(log_level(design("t", effect=float(effect), power=power), n))
    critical, shift = stats.t.isf(level / 2, n - 1), effect * math.sqrt(n)

    def passes(quantile):
        bar = critical * math.sqrt(special.chdtri(n - 1, quantile) / (n - 1))
        return special.ndtr(shift - bar) + special.ndtr(-shift - bar)

    assert integrate.quad(passes, 0, 1, points=[1 - power])[0] == pytest.approx(power, abs=1e-6)


@pytest.mark.parametrize("n", [20_000, 50_000, 100_000])
def test_large_noncentralities_agree_with_the_tests_that_they_generalise(n):
    f_level = log_level(design("anova", effect=1.0, groups=2), n)
    assert f_level == pytest.approx(log_level(design("two-sample-t", effect=2.0), n), rel=1e-9)
    chi2_level = log_level(design("chi2", effect=1.0, df=1), n)
    assert chi2_level == pytest.approx(log_level(design("z", effect=1.0), n), rel=1e-9)


@st.composite
def designs(draw, test):
    info = describe(test)
    scale, alternative = info.effect, draw(st.sampled_from(info.alternatives))
    gap = 10 ** draw(st.floats(-4, 2))
    effect = min(scale.null + gap, float(scale.highest))
    options = {
        option.name: draw(st.sampled_from(OPTIONS[option.name] + [None] * (not option.required)))
        for option in info.options
    }
    return Design(
        test=test,
        effect=scale.mirrored(effect) if alternative == "less" and scale.signed else effect,
        power=draw(st.sampled_from([0.001, 0.3, 0.5, 0.8, 0.95, 0.999999])),
        alternative=alternative,
        **options,
    )


@pytest.mark.parametrize("test", FAMILY_NAMES)
@given(data=st.data(), rules=st.sampled_from([1, 2]))
def test_the_level_is_finite_and_never_rises(test, data, rules):
    asked = data.draw(designs(test))
    if rules == 1 and test in ("correlation", "regression", "anova"):
        asked = asked.model_copy(update={"share": None, "frequency": None})
    try:
        least = least_samples(asked, rules)
    except DesignError:
        reject()
    sizes = {int(n) + more for n in np.geomspace(least, MAX_SAMPLES, 20) for more in (0, 1, 2)}
    levels = [log_level(asked, n, rules) for n in sorted(sizes) if n >= least]
    assert log_level(asked, least - 1, rules) == math.inf
    assert -math.inf < levels[-1] <= levels[0] <= 0
    assert levels == sorted(levels, reverse=True)


@pytest.mark.parametrize(
    ("asked", "switch"),
    [
        (design("t", effect=0.1), 90_000),
        (design("t", "greater", effect=0.05), 250_001),
        (design("anova", effect=0.02, groups=64), 56_250_000),
        (design("chi2", effect=0.04, df=3969), 56_250_000),
    ],
)
def test_the_level_falls_evenly_where_the_method_changes(asked, switch):
    steps = np.diff([log_level(asked, n) for n in range(switch - 3, switch + 4)])
    assert steps == pytest.approx(np.full(6, steps.mean()), rel=0.1)


@pytest.mark.parametrize("rules", [1, 2])
@pytest.mark.parametrize("test", FAMILY_NAMES)
def test_an_easier_design_needs_a_lower_level(test, rules):
    for alternative, n in itertools.product(describe(test).alternatives, (2000, 50_000)):
        effects = menu_effects(test, alternative)
        by_effect = [
            log_level(design(test, alternative, effect=each), n, rules) for each in effects
        ]
        powers = (0.99, 0.8, 0.5, 0.49, 0.1)
        by_power = [log_level(design(test, alternative, power=each), n, rules) for each in powers]
        assert by_effect == sorted(set(by_effect), reverse=True)
        assert by_power == sorted(set(by_power), reverse=True)


@pytest.mark.parametrize("test", FAMILY_NAMES)
def test_only_usable_rows_count(test):
    assert log_level(design(test, usable=0.5), 3000) == log_level(design(test), 1500)
    assert least_samples(design(test, usable=0.5)) == 2 * least_samples(design(test))


def test_small_effects_are_priced_as_the_classic_formulas_price_them():
    needed = (stats.norm.isf(0.025) + stats.norm.ppf(0.8)) ** 2
    schoenfeld = needed / (math.log(1.02) ** 2 * 0.5 * 0.21)
    noether = needed / (12 * 0.21 * 0.005**2)
    allelic = needed / (math.log(1.02) ** 2 * 2 * 0.21 * 0.21)
    sizes = [
        samples_for(design(test, effect=effect, share=0.3), 0.05)
        for test, effect in (("logrank", 1.02), ("mann-whitney", 0.505), ("snp", 1.02))
    ]
    assert sizes == pytest.approx([schoenfeld, noether, allelic], rel=0.01)
