"""Under rules 2, L(n) prices the guarded tests."""

import itertools
import math

import pytest

from qpd.stats.design import DesignError
from qpd.stats.detection import detectable_effect
from qpd.stats.registry import check_design, log_level, short_power
from tests.calibration.measure import samples_for
from tests.unit.stats.guarded import relate
from tests.unit.stats.running import design

MEASURED = design("snp", effect=0.2, trait="measured")
LOPSIDED = [
    design("two-sample-t", effect=1.2, share=0.015),
    design("regression", effect=0.0213, share=0.015),
    design("correlation", effect=0.1444, share=0.015),
    design("anova", effect=0.146, groups=2, share=0.015),
    design("snp", effect=1.2, frequency=0.0075, trait="measured"),
]
"""In each, 30 people among 2,000 differ by 1.2 standard deviations."""


@pytest.mark.parametrize("test", ["z", "t", "paired-t"])
def test_one_mean_costs_what_it_did(test):
    assert log_level(design(test), 900, 2) == log_level(design(test), 900, 1)


@pytest.mark.parametrize(
    ("test", "effects", "options"),
    [
        ("two-sample-t", (0.2, 0.5, 0.8), {}),
        ("correlation", (0.1, 0.3, 0.5), {}),
        ("regression", (0.005, 0.02, 0.15), {}),
        ("anova", (0.1, 0.25, 0.4), {"groups": 3}),
    ],
)
def test_even_designs_need_at_most_3_percent_more_rows(test, effects, options):
    for effect, n in itertools.product(effects, (800, 5000)):
        asked = design(test, effect=effect, **options)
        assert log_level(asked, int(1.03 * n), 2) < log_level(asked, n, 1)


@pytest.mark.parametrize("asked", LOPSIDED, ids=lambda asked: asked.test)
def test_a_group_of_30_among_2000_gets_its_power(asked, random):
    level = log_level(asked, 2000, 2)
    groups = (random.random(2000) < 0.015 for _ in range(400))
    results = [relate(asked.test, random.normal(1.2 * x), x) for x in groups]
    # The standard error is 0.02.
    assert 0.75 < sum(result.log_p_value <= level for result in results) / 400 < 0.87
    assert short_power(asked, 2000, level, 2) is None


@pytest.mark.parametrize("asked", LOPSIDED, ids=lambda asked: asked.test)
def test_a_less_lopsided_design_is_never_dearer_and_levels_fall_exponentially(asked):
    name = "share" if asked.share else "frequency"
    designs = [asked.model_copy(update={name: each}) for each in (0.002, 0.02, 0.15, 0.3, 0.5)]
    for n in (1000, 30_000):
        levels = [log_level(each, n, 2) for each in designs]
        assert levels == sorted(levels, reverse=True)
    assert log_level(asked, 10**8, 2) / log_level(asked, 10**7, 2) == pytest.approx(10, rel=0.01)


def test_a_small_effect_on_a_measured_trait_is_priced_by_the_variance_it_explains():
    asked = design("snp", effect=0.02, frequency=0.3, trait="measured")
    needed = (1.959964 + 0.841621) ** 2 / (2 * 0.3 * 0.7 * 0.02**2)
    assert samples_for(asked, 0.05) == pytest.approx(needed, rel=0.005)
    assert detectable_effect(asked, round(needed), math.log(0.05), 2) == pytest.approx(0.02, 0.01)


@pytest.mark.parametrize(
    ("update", "message"),
    [
        ({"share": 0.5}, "does not take --share"),
        ({"frequency": None}, "needs --frequency"),
        ({"effect": 0.0}, "no effect at all"),
        ({"test": "t"}, "Only the snp test"),
    ],
)
def test_slips_in_a_design_for_a_measured_trait(update, message):
    with pytest.raises(DesignError, match=message):
        check_design(MEASURED.model_copy(update=update), 2)
