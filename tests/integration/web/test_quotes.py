import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from qpd.ledger import quotes
from qpd.messages.events import TestGranted
from qpd.policies.policy import Policy
from qpd.stats.registry import FAMILY_NAMES, describe
from tests.support.histories import busy_history
from tests.support.scenario import Scenario
from tests.support.serving import PATIENCE_SECONDS, PUBLIC, serving, store, until

PAPER = {"test": "t", "effect": 0.1, "power": 0.95, "alternative": "greater"}


@pytest.mark.parametrize("policy", ["as", "asr", "asr-opt", "asr-opt-full"])
def test_a_quote_at_an_event_is_the_price_charged_there(tmp_path, policy):
    ledger = busy_history(policy=Policy(name=policy), window=2)
    grants = [event for event in ledger.events if isinstance(event.body, TestGranted)]
    assert len({grant.body.cost for grant in grants}) > 2
    with serving(store(tmp_path, ledger), read_only=True) as served:
        for event in grants:
            grant = event.body
            design = ledger.state.request(grant.request).command.design.model_dump(
                exclude_none=True
            )
            quote = served.get("/quote", at=event.number - 1, **design).json()
            [cell] = served.get("/menu", at=event.number - 1, **design).json()["menu"]
            for price in (quote, cell):
                charged = (grant.cost, grant.samples, grant.log_level)
                assert (price["cost"], price["samples"], price["log_level"]) == charged
            assert quote["event"] == event.number - 1


def test_a_past_quote_has_the_members_share_and_the_rules_of_its_day(tmp_path):
    ledger = Scenario(initial=5000)
    for number in range(16):
        if number == 3:
            ledger.adopt()
        member = "south" if number % 4 == 0 else "north"
        ledger.tested(f"x{number}", member, effect=0.3, discovery=number == 4)
    grants = [event for event in ledger.events if isinstance(event.body, TestGranted)]
    design = PAPER | {"effect": 0.3}
    with serving(store(tmp_path, ledger), read_only=True, **PUBLIC) as served:
        tokens = {name: served.token(name) for name in ("north", "south")}
        for event in grants:
            quote = served.get("/quote", tokens[event.body.member], at=event.number - 1, **design)
            assert quote.json()["log_level"] == event.body.log_level
        own = served.get("/quote", tokens["north"], **design).json()
        other = served.get("/quote", tokens["north"], member="south", **design).json()
        assert (own["member"], other["member"]) == ("north", "south")
        assert own["log_level"] < other["log_level"]
        served.get("/quote", member="south", expect=401, **design)
        served.get("/menu", tokens["north"], member="nobody", expect=404, **design)


def test_a_remembered_quote_follows_the_ledger(tmp_path):
    ledger = Scenario()
    with serving(store(tmp_path, ledger), read_only=True) as served:
        for column, discovery in (("x0", False), ("x1", True), ("x2", False)):
            quote = served.get("/quote", **PAPER).json()
            assert (quote["event"], quote["waiting"]) == (len(ledger.records), 0)
            _, grant = ledger.request(column)
            assert (quote["cost"], quote["log_level"]) == (grant.cost, grant.log_level)
            store(tmp_path, ledger)
            assert served.get("/quote", **PAPER).json()["waiting"] == 1
            ledger.settle(discovery)
            ledger.deposit("north", 5)
            store(tmp_path, ledger)
        assert quote["cost"] == 0


def test_a_past_quote_has_the_money_of_its_day(local):
    then, now = local.get("/quote", at=7, **PAPER).json(), local.get("/quote", **PAPER).json()
    assert (then["currency"], float(then["money"])) == ("EUR", 2.5 * then["cost"])
    assert then["cost"] > 0
    assert now["currency"] == "CHF"


def test_a_menu_covers_its_grid_and_leaves_impossible_cells_blank(local):
    menu = local.get("/menu", test="t", effect=[0.1, 0], power=[0.8, 0.9]).json()["menu"]
    assert [(each["effect"], each["power"], each["cost"] is None) for each in menu] == [
        (0.1, 0.8, False),
        (0.1, 0.9, False),
        (0, 0.8, True),
        (0, 0.9, True),
    ]
    assert len(local.get("/menu", test="snp", frequency=0.3).json()["menu"]) == 25


@pytest.mark.parametrize("route", ["/quote", "/menu"])
@pytest.mark.parametrize(
    ("change", "status", "words"),
    [
        ({"power": 80}, 422, "did you mean 0.8"),
        ({"test": "t-test"}, 422, "Did you mean t?"),
        ({"effect": "nan"}, 422, "effect"),
        ({"effect": "big"}, 422, "effect"),
        ({"alternatve": "less"}, 422, "alternatve"),
        ({"at": 1}, 409, "no data"),
        ({"at": 10**6}, 404, "no event"),
    ],
)
def test_a_bad_design_is_told_why(local, route, change, status, words):
    assert words in local.get(route, expect=status, **PAPER | change).json()["message"]


@settings(max_examples=100)
@given(test=st.sampled_from(FAMILY_NAMES), data=st.data())
def test_no_design_is_a_server_error(local, test, data):
    """Schemathesis seldom draws a design that gets as far as being priced."""
    family, shares = describe(test), st.floats(1e-6, 1)
    design = {
        "test": test,
        "effect": data.draw(st.floats(family.effect.lowest, family.effect.highest)),
        "power": data.draw(shares),
    }
    for option in family.options:
        if option.required or data.draw(st.booleans()):
            is_count = option.name in ("df", "groups")
            design[option.name] = data.draw(st.integers(1, 64) if is_count else shares)
    assert local.get("/quote", expect=None, **design).status_code in (200, 409, 422)


def test_one_callers_slow_prices_hold_up_nobody_else(tmp_path, monkeypatch):
    release, begun, price_design = threading.Event(), [], quotes.price_design

    def slow_for_some(policy, standing, design):
        if design.power == 0.99:
            begun.append(design)
            release.wait(PATIENCE_SECONDS)
        return price_design(policy, standing, design)

    monkeypatch.setattr(quotes, "price_design", slow_for_some)
    with serving(store(tmp_path, Scenario()), **PUBLIC) as served, ThreadPoolExecutor(6) as pool:
        greedy = served.token("north")
        slow = [
            pool.submit(served.get, "/quote", greedy, test="t", effect=0.1 + n / 100, power=0.99)
            for n in range(6)
        ]
        try:
            until(lambda: begun)
            assert served.get("/quote", **PAPER).json()["cost"] > 0
            assert served.http.get("/health").status_code == 204
            assert len(begun) == 1
        finally:
            release.set()
        assert len({each.result().json()["design"]["effect"] for each in slow}) == 6
