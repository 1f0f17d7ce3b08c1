"""Which rows a stratified test reads, and its guards against slow models written apart."""

import itertools
import math
from collections import Counter

import numpy as np
import pytest
from scipy import stats

from qpd.stats.design import Question
from qpd.stats.registry import sites_disagree
from qpd.stats.result import Untestable
from qpd.stats.sample import Origins
from qpd.stats.signals import Statistic, likeness
from tests.calibration.site_checks import level_row
from tests.calibration.sites import POPULATIONS, scenarios_in
from tests.unit.stats import running
from tests.unit.stats.in_sites import run
from tests.unit.stats.running import as_column, design, p_value


def people(*sites):
    """From each site's table of status by score: each row's site, status and score."""
    cells = [
        (site, status, score)
        for site, table in enumerate(sites)
        for (status, score), count in np.ndenumerate(table)
        for _ in range(count)
    ]
    return np.array(cells).T


def upper_tail(site, marked, scores):
    """The chance of so high a sum of scores, by trying every marking of each site."""
    chances = Counter({0.0: 1.0})
    for each in np.unique(site):
        own = site == each
        sums = Counter(map(sum, itertools.combinations(scores[own], int(marked[own].sum()))))
        before, chances = chances, Counter()
        for (total, chance), (part, ways) in itertools.product(before.items(), sums.items()):
            chances[round(total + part, 9)] += chance * ways / sums.total()
    return sum(chance for total, chance in chances.items() if total > scores @ marked - 1e-6)


MIXED = [[30, 15, 5], [20, 20, 10]]


def test_sites_with_few_rows_or_only_cases_are_left_out():
    site, status, copies = people(MIXED, [[0, 0, 0], [5, 9, 40]], [[2, 0, 0], [0, 0, 2]])
    result = run("snp", site, variant=copies, phenotype=status)
    alone = running.run("snp", variant=copies[site == 0], phenotype=status[site == 0])
    assert (result.samples_used, result.sites) == (100, 1)
    assert (result.log_p_value, result.estimate) == (alone.log_p_value, alone.estimate)


@pytest.mark.parametrize("test", ["snp", "chi2"])
def test_a_site_without_carriers_is_still_counted(test):
    site, status, copies = people(MIXED, [[20, 0, 0], [20, 0, 0]])
    variant = running.Column(running.genotype("rs1", "A", "G"), copies.astype(float))
    roles = ("variant", "phenotype") if test == "snp" else ("column", "by")
    result = run(test, site, **dict(zip(roles, (variant, status), strict=True)))
    assert (result.samples_used, result.sites) == (140, 2)


def test_cases_at_one_site_and_controls_at_another_give_no_p_value():
    site, status, copies = people([[30, 15, 5], [0, 0, 0]], [[0, 0, 0], [5, 15, 30]])
    with pytest.raises(Untestable, match=r"No site has 5 or more .* value of 'phenotype'"):
        run("snp", site, variant=copies, phenotype=status)


@pytest.mark.parametrize("other", [[[30, 15, 5], [0, 0, 0]], [[30, 15, 5], [0, 1, 0]]])
def test_one_control_among_cases_is_too_small_a_group(other):
    site, status, copies = people([[0, 1, 0], [20, 20, 10]], other)
    with pytest.raises(Untestable) as raised:
        run("snp", site, variant=copies, phenotype=status)
    assert raised.value.code == "small_group"


@pytest.mark.parametrize(
    "tables",
    [
        ([[0, 1, 0], [20, 20, 10]], [[50, 0, 0], [50, 0, 0]]),
        ([[49, 1, 0], [48, 2, 0]], [[0, 0, 50], [0, 0, 50]]),
    ],
    ids=["one control where it varies", "three carriers where it varies"],
)
def test_an_estimate_that_rests_on_a_few_is_withheld(tables):
    site, status, copies = people(*tables)
    assert run("snp", site, variant=copies, phenotype=status).estimate is None


def test_a_subgroup_must_leave_out_enough_rows_that_would_have_counted():
    site, status, copies = people(MIXED, [[0, 0, 0], [5, 9, 40]])
    subgroup = (site == 0) & (np.arange(len(site)) > 0)
    with pytest.raises(Untestable, match="The subgroup, or the rest"):
        run("snp", site, variant=copies, phenotype=status, subgroup=subgroup)


def test_a_rare_allele_gets_the_exact_tail():
    site, status, copies = people(*[[[14, 1, 0], [1, 1, 1]]] * 2, [[12, 0, 0], [1, 2, 0]])
    result = run("snp", site, "greater", variant=copies, phenotype=status)
    assert result.method == "stratified exact permutation"
    assert p_value(result) == pytest.approx(upper_tail(site, status, copies))
    assert result.textbook_log_p_value < result.log_p_value - 1


def test_the_saddlepoint_is_close_in_hundreds_of_small_sites(random):
    site, status = np.arange(1500) // 5, (np.arange(1500) % 5 == 0).astype(int)
    copies = random.binomial(2, 0.04 + 0.08 * status)
    exact = math.log(upper_tail(site, status, copies))
    assert exact < math.log(1e-5)
    plain = run("snp", site, "greater", variant=copies, phenotype=status)
    assert plain.log_p_value == pytest.approx(exact, abs=0.03)
    # A covariate that only tells sites apart changes the method, but not the question.
    adjusted = run("snp", site, "greater", variant=copies, phenotype=status, covariates=[site])
    assert adjusted.method == "conditional logistic saddlepoint"
    assert adjusted.log_p_value == pytest.approx(exact, abs=0.03)


def test_van_elteren_matches_its_definition(random):
    site = np.repeat([0, 1, 2], [14, 11, 9])
    by = np.concatenate([np.arange(size) < 3 for size in (14, 11, 9)])
    values = np.round(random.normal(size=34) + 3 * site + 1.2 * by, 1)
    scores, deviation, variance, wins, weight = np.zeros(34), 0, 0, 0, 0
    for own in (site == each for each in range(3)):
        size = own.sum()
        scores[own] = stats.rankdata(values[own]) / (size + 1)
        deviation += (scores[own & by] - 0.5).sum()
        variance += 3 * (size - 3) / size * scores[own].var(ddof=1)
        wins += stats.mannwhitneyu(values[own & by], values[own & ~by]).statistic / (size + 1)
        weight += 3 * (size - 3) / (size + 1)
    result = run("mann-whitney", site, "greater", column=values, by=by)
    assert result.textbook_log_p_value == pytest.approx(stats.norm.logsf(deviation / variance**0.5))
    assert result.estimate == pytest.approx(wins / weight)
    assert p_value(result) >= 0.9 * upper_tail(site, by, scores)


def test_a_wider_group_gets_brunner_and_munzels_p_value(random):
    by = np.arange(2000) < 200
    values = random.normal(size=2000) * (1 + by) + 0.4 * by
    result = run("mann-whitney", np.zeros(2000), column=values, by=by)
    assert result.method == "Brunner-Munzel"
    peer = stats.brunnermunzel(values[by], values[~by]).pvalue
    assert result.log_p_value == pytest.approx(math.log(peer), rel=2e-3)
    released = running.run("mann-whitney", column=values, by=by)
    assert result.textbook_log_p_value == pytest.approx(
        math.log(stats.mannwhitneyu(values[by], values[~by]).pvalue)
    )
    assert released.log_p_value < result.log_p_value


@pytest.mark.parametrize(("ratios", "expected"), [((1.5, 1.5), False), ((2, 0.7), True)])
def test_sites_disagree_when_their_effects_do(random, ratios, expected):
    site, status = np.arange(4000) // 2000, np.arange(4000) % 2
    odds = (0.2 + 0.5 * site) * np.array(ratios)[site] ** status
    copies = random.binomial(2, odds / (1 + odds))
    columns = {"g": as_column("g", copies), "y": as_column("y", status)}
    asked = design("snp"), Question(variant="g", phenotype="y"), columns, 5
    assert sites_disagree(*asked, Origins(site)) is expected
    assert sites_disagree(*asked, Origins((np.arange(4000) < 30).astype(int))) is None


def test_variants_that_differ_between_sites_are_not_one_signal(random):
    site = np.arange(4000) // 2000
    columns = {name: as_column(name, random.binomial(2, 0.1 + 0.6 * site)) for name in "ab"}
    columns["near"] = as_column("near", np.where(random.random(4000) < 0.8, columns["a"].values, 0))
    columns["y"] = as_column("y", random.normal(size=4000) + site)

    def alike(name, origins):
        questions = (Question(variant=each, phenotype="y") for each in ("a", name))
        return likeness(*(Statistic("snp", each, columns, origins) for each in questions)) >= 1

    assert alike("b", None)
    assert not alike("b", Origins(site))
    assert alike("near", Origins(site))


@pytest.mark.parametrize("scenario", scenarios_in(POPULATIONS[1]), ids=lambda each: each.name)
def test_a_short_calibration_in_twenty_sites_passes(scenario, random):
    cells, passed = level_row(scenario, 50, random)
    assert passed, cells
