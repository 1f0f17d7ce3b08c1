import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from qpd.stats.column import Column
from qpd.stats.registry import FAMILY_NAMES, describe
from qpd.stats.result import Result, Untestable
from tests.unit.stats.running import genotype, number, rows_of, run

NULLS = {"z": {"sigma": 1.0}, "proportion": {"p0": 0.4}}
CLASSES = {"binary": 2, "indicator": 2, "groups": 3, "variant": 3}
STEPS, HALVES = np.arange(40.0), np.arange(40) % 2


def ordinary(test, random, n=120):
    """Arguments with which a family runs."""
    return {
        role.name: random.integers(CLASSES[role.needs], size=n) * 1.0
        if role.needs in CLASSES
        else random.uniform(1, 2, n)
        for role in describe(test).roles
        if role.required
    }


@pytest.mark.parametrize("test", FAMILY_NAMES)
def test_incomplete_rows_are_left_out_and_the_order_of_rows_is_nothing(test, random):
    columns = ordinary(test, random)
    clean = run(test, **columns, **NULLS.get(test, {}))
    order = random.permutation(120 + len(columns))
    holed = {
        role: np.r_[values, np.where(np.arange(len(columns)) == index, np.nan, 1.0)][order]
        for index, (role, values) in enumerate(columns.items())
    }
    result = run(test, **holed, **NULLS.get(test, {}))
    assert result.samples_used == 120
    assert (result.log_p_value, result.estimate) == pytest.approx(
        (clean.log_p_value, clean.estimate)
    )
    assert clean.interval[0] <= clean.estimate <= clean.interval[1]
    assert Result.model_validate_json(result.model_dump_json()) == result


@pytest.mark.parametrize("test", FAMILY_NAMES)
@pytest.mark.parametrize("n", [0, 4])
def test_fewer_rows_than_the_minimum_are_untestable(test, n, random):
    with pytest.raises(Untestable, match="at least 5 complete rows"):
        run(test, **ordinary(test, random, n), **NULLS.get(test, {}))


@pytest.mark.parametrize(
    "test", ["two-sample-t", "mann-whitney", "two-proportions", "chi2", "anova", "logrank", "snp"]
)
def test_a_group_under_the_minimum_is_untestable_and_its_size_is_not_told(test, random):
    columns = ordinary(test, random) | {"phenotype" if test == "snp" else "by": np.arange(120) < 7}
    assert run(test, min_group=7, **columns).samples_used == 120
    with pytest.raises(Untestable, match="minimum of 8") as reason:
        run(test, min_group=8, **columns)
    assert reason.value.code == "small_group"
    assert "7" not in str(reason.value)


@pytest.mark.parametrize(
    ("test", "role", "others"),
    [
        ("t", "column", {}),
        ("proportion", "column", {"p0": 0.5}),
        ("two-proportions", "column", {"by": HALVES}),
        ("chi2", "column", {"by": HALVES}),
        ("regression", "predictor", {"column": np.sin(STEPS)}),
        ("correlation", "other", {"column": np.sin(STEPS)}),
        ("snp", "variant", {"phenotype": HALVES}),
        ("logrank", "event", {"column": STEPS, "by": HALVES}),
    ],
)
def test_an_estimate_that_describes_a_handful_is_withheld(test, role, others):
    hidden = run(test, **{role: STEPS < 4}, **others)
    shown = run(test, min_group=4, **{role: STEPS < 4}, **others)
    assert (hidden.estimate, hidden.interval) == (None, None)
    assert shown.estimate is not None
    assert hidden.log_p_value == shown.log_p_value


@pytest.mark.parametrize(
    ("test", "columns", "code"),
    [
        *(
            ("snp", {"variant": STEPS * 0 + k, "phenotype": HALVES}, "no_variation")
            for k in (0, 1, 2)
        ),
        ("snp", {"variant": HALVES, "phenotype": STEPS < 20, "covariates": [HALVES]}, "collinear"),
        ("snp", {"variant": HALVES, "phenotype": STEPS < 20, "covariates": [STEPS]}, "exact_fit"),
        ("snp", {"variant": STEPS, "phenotype": HALVES}, "not_genotype"),
        ("snp", {"variant": HALVES, "phenotype": STEPS % 3}, "not_binary"),
        ("t", {"column": np.full(40, 0.1)}, "no_variation"),
        ("paired-t", {"column": STEPS + 0.1, "other": STEPS}, "no_variation"),
        ("two-sample-t", {"column": HALVES * 0.1, "by": HALVES}, "no_variation"),
        ("anova", {"column": HALVES * 0.1, "by": HALVES}, "no_variation"),
        ("mann-whitney", {"column": np.ones(40), "by": HALVES}, "no_variation"),
        ("correlation", {"column": STEPS, "other": 1.8 * STEPS + 32}, "exact_fit"),
        (
            "regression",
            {"column": HALVES, "predictor": STEPS, "covariates": [STEPS / 3]},
            "collinear",
        ),
        ("logrank", {"column": STEPS, "event": np.zeros(40), "by": HALVES}, "too_few_events"),
        ("logrank", {"column": STEPS - 1, "event": HALVES, "by": HALVES}, "negative_time"),
        ("logrank", {"column": np.ones(40), "event": np.ones(40), "by": HALVES}, "no_variation"),
    ],
)
def test_degenerate_data_give_a_reason_and_no_p_value(test, columns, code):
    with pytest.raises(Untestable) as reason:
        run(test, **columns)
    assert reason.value.code == code


@pytest.mark.parametrize("test", ["t", "two-sample-t", "correlation", "anova", "regression"])
@pytest.mark.parametrize("unit", [1e-250, 1e250])
def test_units_make_no_difference(test, unit, random):
    columns = ordinary(test, random)
    scaled = run(test, **columns | {"column": columns["column"] * unit})
    assert scaled.log_p_value == pytest.approx(run(test, **columns).log_p_value)


def test_the_effect_allele_is_stated_and_sets_the_direction():
    status, copies = rows_of([[250, 200, 50], [200, 220, 80]])
    columns = {
        "variant": Column(genotype("rs1", "A", "G"), copies * 1.0),
        "phenotype": Column(number("status", 1, 2), status + 1.0),
    }
    usual = run("snp", "greater", **columns)
    other = run("snp", "less", **columns, effect_allele="a")
    assert (usual.effect_allele, usual.direction) == ("G", "positive")
    assert (other.effect_allele, other.direction) == ("A", "negative")
    assert (other.log_p_value, other.estimate) == pytest.approx(
        (usual.log_p_value, 1 / usual.estimate)
    )
    assert usual.measure == "odds ratio of status = 2 per copy of G at rs1"


@pytest.mark.parametrize("test", FAMILY_NAMES)
@given(seed=st.integers(0, 2**32))
def test_any_data_give_a_finite_p_value_or_a_reason(test, seed):
    random = np.random.default_rng(seed)
    shared = random.normal(size=random.choice([6, 30, 400]))

    def draw(classes):
        hidden = shared * random.choice([0, 1, -5, 1000]) + random.normal(size=len(shared))
        if not classes:
            return np.exp(np.clip(hidden, -20, 20)) * random.choice([1, 1e-200, 1e200])
        edges = np.quantile(hidden, np.sort(random.random(classes - 1) ** random.choice([1, 4])))
        return np.searchsorted(edges, hidden)

    info = describe(test)
    columns = {
        role.name: draw(CLASSES.get(role.needs, random.choice([0, 0, 2, 3])))
        if role.required
        else [draw(random.choice([0, 2])) for _ in range(random.integers(3))]
        for role in info.roles
    }
    try:
        result = run(
            test, str(random.choice(info.alternatives)), 2, **columns, **NULLS.get(test, {})
        )
    except Untestable as reason:
        assert reason.code != "not_computable"
    else:
        assert -math.inf < result.log_p_value <= 0
