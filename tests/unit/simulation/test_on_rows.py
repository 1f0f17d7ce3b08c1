"""Small versions of the measurements in `tests.error_rates`."""

import numpy as np
import pandas as pd
import pytest

from qpd import Ledger
from qpd.custodian.store import SampleStore
from qpd.home import Home
from qpd.policies.policy import Policy
from qpd.stats.column import Column
from qpd.stats.design import Question
from qpd.stats.signals import Statistic, likeness
from tests.error_rates import asthma, cohorts, honest, run, screening
from tests.error_rates.columns import genotype, number
from tests.error_rates.ledger import LedgerOnRows
from tests.error_rates.rates import exceeds


@pytest.fixture
def random():
    return np.random.default_rng(1)


def test_a_ledger_folder_gives_the_same_outcomes(tmp_path, random):
    columns = cohorts.with_status(random, 2, linkage=0.6).columns
    table = pd.DataFrame({column.variable.name: column.values for column in columns})
    questions = [
        {"column": "marker", "predictor": "status"},
        {"column": "marker", "predictor": "status", "where": "carries_rs0=1"},
        {"column": "onset", "predictor": "rs0"},
        {"column": "rs0", "predictor": "rs1"},
        {"column": "lead", "predictor": "rs1", "covariates": ("marker",)},
        {"column": "lead", "predictor": "carries_rs1"},
    ]
    terms = {"initial": 2000, "outcomes": ("status", "lead")}
    # The ledger in memory has no facts. With `usable` stated, a result's design is all its price.
    stated = {"effect": 0.005, "power": 0.8, "usable": 1}
    with Ledger.create(tmp_path, table.assign(row=table.index), **terms) as folder:
        outcomes = [folder.request("regression", **stated, **q) for q in questions]
    store = SampleStore(Home(tmp_path).data)
    order = store.columns(["row"], store.digests(), len(table))["row"].values.astype(int)
    shuffled = [Column(column.variable, column.values[order]) for column in columns]
    memory = LedgerOnRows(shuffled, random=random, **terms)

    for question, real in zip(questions, outcomes, strict=True):
        test = memory.ask(real.design, **question)
        for name in ("cost", "samples", "level", "discovery", "unrewarded", "samples_used"):
            assert getattr(test, name) == getattr(real, name)
        assert getattr(test.figures, "log_p_value", None) == pytest.approx(real.log_p_value)
    reasons = {outcome.unrewarded for outcome in outcomes}
    assert reasons == {None, "follow_up", "out_of_scope", "same_signal"}


def test_neighbours_of_a_false_discovery_break_the_bound_only_under_rules_1():
    # At a high alpha, a few runs have enough false discoveries to tell the rules apart.
    policy = Policy(alpha=0.2, eta=0.8, q=asthma.POLICY.q)
    old, new = (
        asthma.measure(asthma.chase_neighbours, rules, 60, np.random.default_rng(1), policy)
        for rules in (1, 2)
    )
    assert new.spent.value > 0.9
    assert old.signals.value > policy.alpha
    assert not exceeds(new.signals, policy.alpha)
    assert old.signals.value > 1.5 * new.signals.value


def leak_of(name, disclose, runs, random):
    return screening.measure(screening.STRATEGIES[name], disclose, runs, random)[1]


@pytest.mark.parametrize("name", ["covariate", "borderline"])
def test_follow_ups_give_away_unlinked_snps_only_when_all_is_disclosed(name, random):
    assert leak_of(name, "all", 3, random).value > 0.7
    assert leak_of(name, "discoveries", 10, random).value < 0.3


@pytest.mark.parametrize("name", ["counts", "adjusted"])
def test_subgroups_and_results_out_of_scope_do_not_rank_null_snps(name, random):
    assert leak_of(name, "discoveries", 6, random).value < 0.25


def test_neighbours_that_follow_ups_give_away_never_earn(random):
    rates, leak = screening.measure(screening.STRATEGIES["linked"], "discoveries", 12, random)
    assert leak.value > 0.5
    assert rates.discoveries.value > 0 == rates.signals.value


@pytest.mark.parametrize(("name", "wanted"), [("few-small", 20), ("rare-few", 50), ("markers", 10)])
def test_independent_effects_keep_their_rewards(name, wanted, random):
    losses = honest.measure(honest.POPULATIONS[name], 2, random, wanted)
    assert losses.discoveries == 2 * wanted
    assert losses.share.value < honest.MOST_LOST


def test_effects_in_linkage_are_counted_as_lost(random):
    def draw(random, rows):
        outcome, snp = honest.causes(random, rows, effects=1)
        return outcome, snp, genotype("copy", snp.values)

    losses = honest.measure(honest.Population("", 2000, draw), 2, random)
    assert (losses.discoveries, losses.lost) == (4, 2)


@pytest.mark.parametrize(("shared", "is_same"), [(3, False), (5, True), (25, True)])
def test_rare_variants_are_one_signal_only_if_many_of_their_carriers_are_shared(
    shared, is_same, random
):
    carriers = np.arange(2000) < 25
    columns = {
        "trait": number("trait", random.standard_normal(2000)),
        "first": genotype("first", carriers),
        "second": genotype("second", np.roll(carriers, 25 - shared)),
    }
    first, second = (
        Statistic("regression", Question(column="trait", predictor=name), columns)
        for name in ("first", "second")
    )
    assert (likeness(first, second) >= 1) == is_same


def test_the_command_fails_on_a_missed_target(monkeypatch, capsys):
    arguments = ["--only", "honest/strong", "--runs", "2"]
    assert run.main(arguments) == 0
    monkeypatch.setattr("qpd.stats.signals.likeness", lambda new, earlier: 1.0)
    assert run.main(arguments) == 1
    assert "MISSED honest/strong: 80.00%" in capsys.readouterr().out
