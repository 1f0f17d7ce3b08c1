"""A design that is left to the ledger costs what its quote said: in a folder, by Kafka or HTTP."""

from contextlib import ExitStack

import pytest

from qpd import InputError, Ledger
from tests.support.cli import qpd
from tests.support.serving import PUBLIC, serving
from tests.support.simulated import add_clinics, clinic
from tests.support.studies import study

MEANS = {"column": "height", "by": "case", "effect": 0.35, "power": 0.8}
SNP = {"variant": "rs1", "phenotype": "case", "effect": 1.5, "power": 0.8}
MEASURED = {"variant": "rs1", "phenotype": "height", "effect": 0.2, "power": 0.8}


@pytest.fixture(params=["folder", "http", pytest.param("kafka", marks=pytest.mark.kafka)])
def north(request, tmp_path):
    """North's client. It deposited rows 401 to 700, and `.place` has its command-line flags."""
    home, own = tmp_path / "ledger", tmp_path / "north"
    with ExitStack() as opened:
        if request.param == "kafka":
            stack = request.getfixturevalue("stack")
            ledger = add_clinics(stack.open_ledger(table=clinic(400, seed=1), initial=400))
        elif request.param == "folder":
            ledger = add_clinics(Ledger.create(home, clinic(400, seed=1)))
            ledger.place = ["--home", home]
        else:
            key = qpd("key", "new", "north", "--home", own).out
            add_clinics(opened.enter_context(Ledger.create(home, clinic(400, seed=1))), key)
            served = opened.enter_context(serving(home, **PUBLIC))
            token = served.token("north")
            ledger = Ledger.open(own, url=served.url, token=token)
            ledger.place = ["--home", own, "--url", served.url, "--token", token]
        yield opened.enter_context(ledger)


def terms_of(priced):
    return priced.cost, priced.samples, priced.log_level, priced.design


def test_a_request_with_its_design_left_out_costs_its_quote(north):
    plain = north.quote("two-sample-t", effect=0.35, power=0.8, member="north")
    designs = []
    for test, asked in (("two-sample-t", MEANS), ("snp", SNP), ("snp", MEASURED)):
        quote = north.quote(test, **asked, member="north")
        outcome = north.request(test, **asked, member="north")
        assert (quote.from_facts, outcome.status) == (True, "decided")
        assert outcome.own_rows == min(outcome.samples - 400, 300)
        assert terms_of(outcome) == terms_of(quote)
        designs.append(outcome.design)
        assert outcome.samples > plain.samples
    means, snp, measured = designs
    assert 0.15 <= min(means.share, 1 - means.share) <= 0.3
    assert 0.7 <= means.usable <= 0.95
    assert 0.22 <= snp.frequency <= 0.32
    assert measured.trait == "measured"
    assert north.audit().ok


def test_an_independent_request_costs_its_quote_and_reads_none_of_its_members_rows(north):
    asked = {"column": "weight", "effect": 0.15, "power": 0.8, "member": "north"}
    shared = north.quote("t", **asked)
    words = ["t", "--column", "weight", "--effect", 0.15, "--power", 0.8, "--as", "north"]
    words += ["--independent", "--json", *north.place]
    quote, outcome = qpd("quote", *words).json, qpd("request", *words).json
    for name in ("cost", "samples", "log_level", "design", "independent"):
        assert outcome[name] == quote[name]
    assert (quote["independent"], quote["ceiling"], outcome["own_rows"]) == (True, None, 0)
    assert outcome["cost"] > max(shared.cost, 300)
    assert outcome["samples_used"] == outcome["samples"] - 300
    assert north.audit().ok


def test_a_quote_for_an_unknown_variable_suggests_the_nearest(north):
    with pytest.raises(InputError, match="Did you mean 'height'"):
        north.quote("two-sample-t", **MEANS | {"column": "hieght"}, member="north")


def test_a_replication_is_planned_from_the_catalogue_and_sent_once(north):
    hits = study(("rs1", None, "C", "T", 0.7, -0.4, 9))
    asked = {"phenotype": "case", "power": 0.8, "member": "north", "id": "gwas"}
    plan = north.replicate(hits, **asked)
    [outcome] = north.replicate(hits, **asked, yes=True)
    assert (plan.tests[0].effect_allele, outcome.design.alternative) == ("G", "less")
    assert (outcome.status, outcome.independent, outcome.cost) == ("decided", True, plan.max_cost)
    assert north.replicate(hits, **asked, yes=True) == [outcome]
    assert north.status().tests == 1
