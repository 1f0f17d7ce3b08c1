import math

import pytest
from scipy.special import ndtr, ndtri

SMALL_EFFECT = "--test z --effect 0.04 --power 0.8 --alternative greater"


def costs_by_the_formula(kept, tests):
    """Under `as`, by counting up to the least c with L(n + c) <= A (1 - kept)."""
    samples, wealth, costs = 2000, 0.05, []
    for _ in range(tests):
        after = samples + 1
        while ndtr(ndtri(0.8) - 0.04 * math.sqrt(after)) > wealth * (1 - kept(samples, after)):
            after += 1
        costs.append(after - samples)
        samples, wealth = after, wealth * kept(samples, after)
    return costs


def by_default(before, after):
    """q 0.999 up to 3,998 rows, where its rate is 4 / n, and decay 4 from there."""
    turn = 4 / -math.log(0.999)
    steady = 0.999 ** (min(after, turn) - min(before, turn))
    return steady * (max(before, turn) / max(after, turn)) ** 4


@pytest.mark.parametrize(
    ("options", "kept", "heading"),
    [
        ("--decay 8", lambda before, after: (before / after) ** 8, "decay 8, rules 2"),
        ("--rules 2", by_default, "q 0.999, decay 4, rules 2"),
        ("--q 0.999 --decay 4", by_default, "q 0.999, decay 4, rules 2"),
        ("--q 0.9995 --rules 2", lambda n, after: 0.9995 ** (after - n), "q 0.9995, rules 2"),
    ],
)
def test_the_options_choose_the_schedule_as_for_init(qpd, options, kept, heading):
    words = f"simulate qpd {SMALL_EFFECT} --policy as --tests 5 --runs 2 {options}"
    # Levels are interpolated beyond 8,192 rows, which can move a cost by one.
    assert qpd.json(words)["as"]["mean_cost"] == pytest.approx(costs_by_the_formula(kept, 5), abs=1)
    assert f"true effects, {heading}, 2 simulated runs" in qpd.text(words)


def test_only_rules_2_puts_a_floor_under_free_levels(qpd, monkeypatch):
    """L(n) is about 1e-93 here, so a null is a discovery only at a level that the floor gave."""
    monkeypatch.setenv("QPD_RULES", "2")
    words = "simulate qpd --effect 0.5 --non-null 0.5 --policy asr-opt --q 0.999999 --runs 200"
    assert qpd.json(words)["asr-opt"]["false_rejects"] == 0
    # About 50 nulls, each at a tenth of the free level of 0.5 x 0.05.
    floored = qpd.json(f"{words} --rules 2")["asr-opt"]
    assert floored["false_rejects"] == pytest.approx(0.125, abs=0.075)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--rules 1 --decay 4", "Rules 1 has no decay"),
        ("--rules 3", "--rules must be 1 or 2"),
        ("--rules 0", "--rules must be 1 or 2"),
        ("--decay 0", "decay must be from"),
        ("--decay -1000", "decay must be from"),
        ("--decay nan", "should be a finite number"),
        ("--decay 4 --q 1", "q must be"),
        ("--alpha 2", "alpha must be"),
        ("--decay 100 --effect 0.001 --runs 2", "a lower decay"),
    ],
)
def test_bad_input_names_its_cause(qpd, words, message):
    assert message in qpd.error(f"simulate qpd {words}")
