import math

import pytest
from scipy.stats import norm
from statsmodels.stats.power import TTestIndPower

from qpd.stats.design import Design
from qpd.stats.detection import detectable_effect
from qpd.stats.registry import FAMILY_NAMES, describe, log_level


@pytest.mark.parametrize("asked", [0.001, 0.1, 50.0])
@pytest.mark.parametrize("sign", [1, -1])
def test_it_is_the_z_tests_formula_rounded_up(asked, sign):
    side = "greater" if sign > 0 else "less"
    design = Design(test="z", effect=sign * asked, power=0.9, alternative=side)
    exact = (norm.isf(1e-5) + norm.ppf(0.9)) / math.sqrt(1234)
    assert detectable_effect(design, 1234, math.log(1e-5)) == sign * math.ceil(exact * 1000) / 1000


def test_it_agrees_with_statsmodels():
    design = Design(test="two-sample-t", effect=0.8, power=0.8)
    expected = TTestIndPower().solve_power(nobs1=200, alpha=1e-3, power=0.8)
    assert detectable_effect(design, 400, math.log(1e-3)) == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("test", FAMILY_NAMES)
@pytest.mark.parametrize("rows", [300, 200_000])
def test_it_is_detected_and_a_slightly_smaller_effect_is_not(test, rows):
    info, level = describe(test), math.log(1e-4)
    usual = {"df": 2, "groups": 3, "frequency": 0.2, "event_share": 0.3}
    options = {each.name: usual[each.name] for each in info.options if each.required}
    design = Design(test=test, effect=info.effect.menu[2], power=0.8, **options)
    effect = detectable_effect(design, rows, level)
    smaller = info.effect.null + 0.98 * (effect - info.effect.null)
    needed = [log_level(design.model_copy(update={"effect": e}), rows) for e in (effect, smaller)]
    assert needed[0] <= level + 0.005
    assert needed[1] > level


@pytest.mark.parametrize(("rows", "log_granted"), [(1, -5.0), (6, -400.0)])
def test_too_few_rows_detect_nothing(rows, log_granted):
    design = Design(test="correlation", effect=0.3, power=0.8)
    assert detectable_effect(design, rows, log_granted) is None


def test_a_level_above_the_power_ends_at_the_smallest_effect_allowed():
    assert 0 < detectable_effect(Design(test="z", effect=0.3, power=0.01), 100, -1.0) < 0.001
