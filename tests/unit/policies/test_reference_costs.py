import csv
import math
from pathlib import Path

import pytest

from qpd.ledger.quotes import quote
from qpd.policies.ceiling import cost_ceiling
from qpd.policies.logspace import log_add, log_one_minus, log_subtract
from qpd.policies.policy import Policy, Standing, Wealth
from qpd.policies.pricing import price
from qpd.stats.design import Design
from tests.support.scenario import Scenario

POLICIES = ["as", "asr", "asr-opt", "asr-opt-full"]


@pytest.mark.parametrize("name", POLICIES)
def test_the_ledger_gives_the_reference_costs(name):
    with Path(__file__).with_name("costs.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["policy"] == name]
    assert len(rows) == 30
    ledger = Scenario(Policy(name=name))
    for row in rows:
        grant, settled = ledger.tested(f"x{row['test_number']}", discovery=row["discovery"] == "1")
        assert (grant.cost, grant.samples) == (int(row["cost"]), int(row["samples"]))
        assert grant.log_level == pytest.approx(float(row["log_level"]), rel=1e-8)
        assert settled.wealth.log_total == pytest.approx(float(row["log_wealth"]), rel=1e-8)


@pytest.mark.parametrize("name", POLICIES)
def test_wealth_too_small_for_a_float_still_prices(name):
    ledger = Scenario(Policy(name=name), initial=100, credits=50_000_000)
    grant, _ = ledger.tested("x0", test="z", effect=0.004, power=0.99)
    assert grant.cost > 800_000
    assert math.exp(grant.wealth.log_total) == 0
    opening = 0.05 if name == "as" else 0.0475
    assert grant.wealth.log_total == pytest.approx(math.log(opening) + grant.cost * math.log(0.999))
    easy, _ = ledger.tested("x1", test="z", effect=0.5, power=0.8)
    assert easy.cost == 1
    assert easy.log_level == pytest.approx(grant.wealth.log_total + math.log(0.001))


@pytest.mark.parametrize("level", [math.nan, -math.inf])
def test_a_level_that_cannot_be_computed_is_never_free(level):
    with pytest.raises(ArithmeticError):
        price(Policy(), Standing(Wealth(-3.0), 100), lambda _: level)


def test_the_ceiling_is_the_papers_bound_where_b_is_known():
    # L(n) = b q^n exactly at the start, and falls faster afterwards.
    policy, start, b = Policy(), 1000, 0.5

    def level_at(n):
        return math.log(b) + n * math.log(0.999) - 0.0005 * (n - start)

    scaled = 0.0475 * 0.999**-start
    paper = math.log(scaled / (b + scaled)) / math.log(0.999)
    assert paper <= cost_ceiling(policy, start, start, level_at) <= 1.03 * paper


def test_an_effect_too_small_for_q_has_no_ceiling():
    # log L(n) falls by effect^2 / 2 a sample, and the floor by 0.0010005: they tie at 0.0447.
    core = Scenario().core
    assert quote(core, Design(test="z", effect=0.044, power=0.8)).ceiling is None
    assert quote(core, Design(test="z", effect=0.046, power=0.8)).ceiling is not None


def test_log_arithmetic_keeps_its_digits_at_both_ends():
    assert log_one_minus(-1e-20) == pytest.approx(math.log(1e-20))
    assert log_one_minus(-50) == pytest.approx(-math.exp(-50), rel=1e-12, abs=0)
    assert log_add(-2000, -2000) == pytest.approx(-2000 + math.log(2))
    assert log_subtract(-2000, -2000 - math.log(2)) == pytest.approx(-2000 - math.log(2))
    assert log_subtract(-3, -3) == log_add(-math.inf, -math.inf) == -math.inf


@pytest.mark.parametrize(
    "constants",
    [
        {"alpha": 0.0},
        {"alpha": 5.0},
        {"eta": 0.0},
        {"q": 1.0},
        {"k": 2.0},
        {"name": "asr", "k": 0.9},
    ],
)
def test_constants_out_of_range_are_refused(constants):
    with pytest.raises(ValueError, match=rf"{list(constants)[-1]} (must|belongs)"):
        Policy(**constants)
