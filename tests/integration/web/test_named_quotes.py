"""Quotes, menus and the explorer when variables are named, on simulated rows from three sites."""

import html
import re
import shlex

import pytest

from qpd import Ledger
from tests.support.cli import qpd
from tests.support.serving import PUBLIC, bearer, serving
from tests.support.simulated import add_clinics, clinic

PLAIN = {"test": "two-sample-t", "effect": 0.35, "power": 0.8}
NAMED = PLAIN | {"column": "height", "by": "case"}
ADJUSTED = {"test": "snp", "effect": 1.5, "power": 0.8, "variant": "rs1", "phenotype": "case"}
ADJUSTED |= {"covariates": "height,weight"}
ROUTES = ["/quote", "/menu"]


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    """A public server. `.direct` works in its folder, and `.north` is that member's token."""
    home = tmp_path_factory.mktemp("named") / "ledger"
    with (
        add_clinics(Ledger.create(home, clinic(400, seed=1))) as ledger,
        serving(home, **PUBLIC) as served,
    ):
        served.direct, served.north = ledger, served.token("north")
        yield served


def price(served, route, token, **asked):
    answer = served.get(route, token, **asked).json()
    [found] = answer.get("menu", [answer])
    return found["cost"], found["samples"], found["log_level"]


def price_of(quote):
    return quote.cost, quote.samples, quote.log_level


def explorer(served, token, **query):
    headers = {"accept": "text/html"} | bearer(token)
    response = served.http.get(served.pages, params=query, headers=headers)
    return html.unescape(response.raise_for_status().text)


def text_of(page, element):
    marked = re.search(rf'<(\w+) id="{element}"[^>]*>(.*?)</\1>', page, re.DOTALL)[2]
    return re.sub("<.*?>", "", marked)


@pytest.mark.parametrize("route", ROUTES)
def test_named_variables_give_the_ledgers_own_price(served, route):
    prices = []
    for asked in (PLAIN, NAMED, NAMED | {"independent": True}, ADJUSTED):
        prices.append(price(served, route, served.north, **asked))
        assert prices[-1] == price_of(served.direct.quote(**asked, member="north"))
    assert prices[0] < prices[1] < prices[2]


@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize("change", [NAMED, NAMED | {"by": "nothing"}, {"independent": True}])
def test_variables_need_a_token(served, route, change):
    served.get(route, **PLAIN)
    assert "token" in served.get(route, expect=401, **PLAIN | change).json()["message"]


@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"column": "hieght"}, "no variable 'hieght'"),
        ({"covariates": "weight,agee"}, "'agee'"),
        ({"covariates": "weight"}, "does not take --covariates"),
        ({"where": "sex=1"}, "'sex'"),
        ({"where": "weight"}, "where"),
        ({"by": "weight"}, "'weight'"),
        ({"by": "height"}, "height"),
        ({"variant": "rs1"}, "variant"),
        ({"column": ""}, "column"),
        ({"column": "x" * 5000}, "column"),
        ({"independent": "perhaps"}, "independent"),
    ],
)
def test_a_bad_name_is_told_why(served, route, change, words):
    assert words in served.get(route, served.north, expect=422, **NAMED | change).json()["message"]


def test_a_past_quote_has_the_facts_and_the_owners_of_its_day(tmp_path):
    """Every deposit moves the price of rows that are still to come, and so does every test."""
    wishes = [NAMED | {"effect": 0.15}, NAMED | {"effect": 0.15, "independent": True}]
    then = {}

    def note_prices():
        quotes = [ledger.quote(**asked, member="north") for asked in wishes]
        then[quotes[0].event] = [price_of(quote) for quote in quotes]

    with Ledger.create(tmp_path / "ledger", clinic(400, seed=1)) as ledger:
        ledger.add_member("north")
        note_prices()
        for member, rows in (
            ("north", clinic(300, seed=2, cases=0.5, missing=0)),
            ("manager", clinic(900, seed=3, cases=0.1, missing=0.5).assign(age=range(900))),
            ("north", clinic(500, seed=4, cases=0.4)),
        ):
            ledger.deposit(rows, member=member)
            note_prices()
        assert ledger.request("t", column="weight", effect=0.15, power=0.8).cost > 0
        note_prices()
    assert len({tuple(prices) for prices in then.values()}) == 5
    with serving(tmp_path / "ledger", **PUBLIC) as served:
        token = served.token("north")
        for route in ROUTES:
            for event, prices in then.items():
                assert [price(served, route, token, at=event, **each) for each in wishes] == prices
            early = served.get(route, token, 409, at=min(then), **NAMED | {"column": "age"})
            assert early.json()["error"] == "no_informing_rows"
            assert "no data" in served.get(route, token, 409, at=1, **NAMED).json()["message"]


def test_the_independent_term_holds_for_every_members_quote(tmp_path):
    home = tmp_path / "ledger"
    with (
        add_clinics(Ledger.create(home, clinic(400, seed=1), independent=True)) as ledger,
        serving(home, **PUBLIC) as served,
    ):
        token = served.token("north")
        for asked in (PLAIN, NAMED, NAMED | {"independent": False}):
            own = ledger.quote(**asked, member="north")
            assert own.independent
            for route in ROUTES:
                assert price(served, route, token, **asked) == price_of(own)
        public = served.get("/quote", **PLAIN).json()
        assert (public["cost"], public["independent"]) == (ledger.quote(**PLAIN).cost, False)
        assert "your own rows are left out" in explorer(served, token, **NAMED)
        quoted = price(served, "/quote", token, **NAMED)
        assert price_of(ledger.request(**NAMED, member="north")) == quoted


def test_the_explorer_prices_the_variables_that_are_typed(served):
    plain, named = (served.direct.quote(**asked, member="north") for asked in (PLAIN, NAMED))
    assert plain.cost != named.cost
    page = explorer(served, served.north, **NAMED)
    assert text_of(page, "cost") == f"{named.cost:,}"
    assert text_of(page, "basis").startswith("For these variables, with ")
    cost, effect = re.search(r'"([\d,]+) samples: effect ([\d.]+), power 0\.8"', page).groups()
    cell = served.direct.quote(**NAMED | {"effect": float(effect)}, member="north")
    assert cost == f"{cell.cost:,}"
    for token, query in (
        (None, NAMED),
        (served.north, NAMED | {"by": ""}),
        (served.north, NAMED | {"by": "cas"}),
    ):
        page = explorer(served, token, **query)
        assert text_of(page, "cost") == f"{plain.cost:,}"
        assert text_of(page, "basis").startswith("Only as stated")


def test_the_explorer_explains_a_variable_that_does_not_fit(served):
    assert "'weight'" in text_of(
        explorer(served, served.north, **NAMED | {"by": "weight"}), "quote"
    )


def test_the_explorer_states_no_option_that_the_reader_did_not(served):
    page = explorer(served, served.north, test="snp")
    assert text_of(page, "basis").startswith("Only for frequency 0.3")
    for query in ({}, {"test": "snp"}):
        command = text_of(explorer(served, served.north, **query), "command")
        assert not re.search("--frequency|--share|--usable", command)


@pytest.mark.parametrize(
    ("typed", "unit"),
    [
        ({"phenotype": "case", "effect": 1.5}, "Odds ratio"),
        ({"phenotype": "case", "effect": 1.8, "independent": "true"}, "Odds ratio"),
        ({"phenotype": "height"}, "Standard deviations"),
        ({"phenotype": "height", "where": "case=0"}, "Standard deviations"),
    ],
)
def test_the_explorers_command_is_charged_the_explorers_price(tmp_path, typed, unit):
    home = tmp_path / "ledger"
    add_clinics(Ledger.create(home, clinic(400, seed=1))).close()
    with serving(home, read_only=True) as served:
        page = explorer(served, None, test="snp", variant="rs1", member="north", **typed)
    outcome = qpd(*shlex.split(text_of(page, "command"))[1:], "--home", home, "--json").json
    assert (outcome["status"], f"{outcome['cost']:,}") == ("decided", text_of(page, "cost"))
    assert (outcome["independent"], outcome["where"]) == (
        "independent" in typed,
        typed.get("where"),
    )
    assert text_of(page, "unit").startswith(unit)
    assert (outcome["design"]["effect"] < 1) == (typed["phenotype"] == "height")
    assert 'class="shade-none"' not in page
