"""Ranges of covariates, long lists of them, and numeric codes as categories."""

import json

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

from qpd import InputError, Ledger, ReadOptions
from qpd.client.connection import held_state
from qpd.messages.commands import RequestTest
from qpd.messages.keys import PrivateKey
from qpd.messages.signing import parse_signed, sign
from qpd.stats.design import Design, Question
from tests.support.cli import qpd

ROWS = 600
SLOPE = {"column": "y", "predictor": "x", "effect": 0.2, "power": 0.8}
OPTIONS = ("regression", "--column", "y", "--predictor", "x", "--effect", 0.2, "--power", 0.8)


def simulated():
    """The batch moves x and y in no order of its codes."""
    random = np.random.default_rng(12)
    batch = random.integers(1, 16, ROWS)
    shift = random.normal(size=16)[batch]
    x = shift + random.normal(size=ROWS)
    names = [f"PC{n}" for n in range(1, 66)] + ["z08", "z09", "z10", "t1", "t2", "t1-t2"]
    return pd.DataFrame(
        {
            "id": [f"p{n}" for n in range(ROWS)],
            "y": 2 * shift + 0.6 * x + random.normal(size=ROWS),
            "x": x,
            "batch": batch,
            **{f"code{n}": random.integers(0, 12, ROWS) for n in range(1, 13)},
            **{f"wide{n}": random.integers(0, 50, ROWS) for n in range(1, 4)},
            **{name: random.normal(size=ROWS) for name in names},
        }
    )


PEOPLE = simulated()


def opened(home, **terms):
    """Its first test costs the one spare row, and so reads the whole table."""
    return Ledger.create(home, PEOPLE, **{"initial": ROWS - 1, "disclose": "all"} | terms)


@pytest.fixture
def ledger(home):
    with opened(home) as ledger:
        yield ledger


def requests(ledger):
    """Each request's format, and its question as it was signed."""
    events = (json.loads(record)["event"] for record in ledger.records())
    return [
        (event["version"], event["cause"]["command"]["question"])
        for event in events
        if event["body"]["type"] == "TestRequested"
    ]


@pytest.mark.parametrize(
    ("given", "signed"),
    [
        ("batch, pc9-PC11", ["batch", "PC9", "PC10", "PC11"]),
        (["PC1-3", "z08 - z10"], ["PC1", "PC2", "PC3", "z08", "z09", "z10"]),
        ("t1-t2", ["t1-t2"]),
    ],
)
def test_a_range_is_signed_in_full(ledger, given, signed):
    assert ledger.request("regression", **SLOPE, covariates=given).status == "decided"
    assert requests(ledger) == [(1, {"column": "y", "predictor": "x", "covariates": signed})]


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ("PC5-PC2", "runs backwards"),
        ("PC60-PC70", "includes 'PC66', which the ledger lacks"),
        ("z8-z10", "includes 'z8'"),
        ("PC1-PC999999999", "limit is 64"),
        ("PC1-PC64,batch", "at most 64, not 65"),
    ],
)
def test_a_wrong_range_is_not_sent(ledger, home, given, words):
    assert words in qpd("request", *OPTIONS, "--covariates", given, "--home", home, expect=2).err
    assert requests(ledger) == []


def test_a_list_takes_ranges_and_categories(ledger):
    rows = pd.DataFrame([{"test": "regression", "covariates": "PC1-PC2", "categorical": "batch"}])
    [outcome] = ledger.request_many(rows, **SLOPE)
    assert outcome.measure.endswith("adjusted for PC1, PC2, batch (as a category)")
    with pytest.raises(InputError, match=r"Row 1: 'PC3-PC1' is not a variable"):
        ledger.request_many(rows.assign(covariates="PC3-PC1"), **SLOPE)


def test_64_covariates_need_format_2(ledger):
    outcome = ledger.request("regression", **SLOPE, covariates="PC1-PC64")
    model = smf.ols("y ~ x + " + " + ".join(f"PC{n}" for n in range(1, 65)), PEOPLE).fit()
    assert outcome.estimate == pytest.approx(model.params["x"])
    assert requests(ledger)[0][0] == 2


@pytest.mark.parametrize("also", [(), ("--covariates", "BATCH")])
def test_a_code_is_adjusted_for_as_a_category(ledger, home, also):
    found = qpd("request", *OPTIONS, "--categorical", "batch", *also, "--home", home, "--json").json
    assert found["estimate"] == pytest.approx(smf.ols("y ~ x + C(batch)", PEOPLE).fit().params["x"])
    assert found["estimate"] < smf.ols("y ~ x + batch", PEOPLE).fit().params["x"] - 0.3
    assert requests(ledger)[0][0] == 2
    assert ledger.audit(data=home).ok


def test_a_code_can_be_deposited_as_a_category(home):
    with opened(home, reading=ReadOptions(kinds={"batch": "category"})) as ledger:
        outcome = ledger.request("regression", **SLOPE, covariates="batch")
        later = PEOPLE[:30].assign(id=range(30), y=PEOPLE.y + 1, batch=16.0)[["id", "y", "batch"]]
        ledger.deposit(later)
        assert sorted(map(int, ledger.variables("batch")[0].levels)) == list(range(1, 17))
    assert outcome.estimate == pytest.approx(smf.ols("y ~ x + C(batch)", PEOPLE).fit().params["x"])


def test_as_a_category_it_is_another_question_and_a_look(home):
    with opened(home, initial=400, disclose="discoveries") as ledger:
        assert ledger.request("regression", **SLOPE, covariates="batch").rewarded
        again = ledger.request("regression", **SLOPE, categorical="batch,code1")
        assert again.unrewarded == "follow_up"
        assert ledger.request("regression", **SLOPE, categorical="batch").unrewarded == "follow_up"
        same = ledger.request("regression", **SLOPE, covariates="batch", categorical="Batch")
        assert same.reason == "already_tested"
        with held_state(ledger._connection) as state:
            assert state.request(again.event).grant.claim.looks == 2


def test_another_client_may_leave_categories_out_of_the_covariates():
    command = RequestTest(
        version=1,
        ledger="0" * 32,
        sender="north",
        id="a",
        design=Design(test="regression", effect=0.2, power=0.8),
        question=Question(column="y", predictor="x"),
    )
    wire = sign(command, PrivateKey(bytes(32))).wire
    assert b"categorical" not in wire
    wire = wire.replace(b'"covariates":[]', b'"categorical":["batch"]')
    assert parse_signed(wire).command.question.covariates == ("batch",)


def test_too_many_codes_are_free_where_the_catalogue_shows_them(ledger):
    outcome = ledger.request("regression", **SLOPE, categorical="code1-code12")
    assert (outcome.status, ledger.status().samples) == ("refused", ROWS - 1)
    assert "132 terms" in outcome.message


@pytest.mark.parametrize(
    ("given", "words"), [("PC1", "'PC1' has more than 64 values"), ("wide1-wide3", "128 terms")]
)
def test_too_many_codes_in_the_rows_are_a_void(ledger, given, words):
    outcome = ledger.request("regression", **SLOPE, categorical=given)
    assert outcome.status == "void"
    assert words in outcome.message


def test_only_a_test_with_covariates_takes_categories(ledger):
    with pytest.raises(InputError, match="does not take --categorical"):
        ledger.request("t", column="y", effect=0.5, power=0.8, categorical="batch")


def test_rules_1_keeps_its_limits(home):
    with opened(home, rules=1) as ledger:
        for more in ({"covariates": "PC1-PC33"}, {"categorical": "batch"}):
            with pytest.raises(InputError, match=r"needs rules 2.*qpd adopt"):
                ledger.request("regression", **SLOPE, **more)
        assert ledger.request("regression", **SLOPE, covariates="PC1-PC32").status == "decided"
        assert {json.loads(record)["event"]["version"] for record in ledger.records()} == {1}
