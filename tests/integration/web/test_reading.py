import csv
import io
import json
import math
from typing import get_args

import pytest

from qpd import verify_receipt
from qpd.messages import events, merkle
from qpd.messages.checkpoint import parse_note
from qpd.messages.events import TestGranted, TestSettled
from qpd.web.api.parameters import EventType
from tests.support.cli import qpd
from tests.support.forgery import changed, forge_turn, short_history
from tests.support.histories import FORMULA, MARKUP
from tests.support.serving import PUBLIC, serving, store


def every_page(served, path, field, order="oldest", **parameters):
    bound, found = {}, []
    while True:
        page = served.get(path, limit=4, order=order, **parameters, **bound).json()
        found += page[field]
        if page["next"] is None:
            return found
        bound = {"after" if order == "oldest" else "before": page["next"]}


def number_of(served, request_id):
    found = served.get("/requests").json()["requests"]
    return next(each["number"] for each in found if each["outcome"]["id"] == request_id)


def test_ledgers_are_listed_with_their_totals(local, history):
    [listed] = local.http.get("/api/ledgers").json()
    status = qpd("status", "--json", "--home", local.home.path).json
    assert (listed["ledger"], listed["head"]) == (history.ledger, status["head"])
    for name in ("samples", "reserve", "log_wealth", "tests", "discoveries", "open", "queued"):
        assert listed["totals"][name] == status[name]
    assert listed == local.get().json()


@pytest.mark.parametrize(
    "path",
    [
        *("/", "/series", "/queue", "/history", "/requests", "/requests/8", "/requests/1"),
        *("/members", "/members/north/statement", "/members/nobody/statement", "/records"),
        *("/checkpoint", "/proofs/inclusion?number=1", "/proofs/consistency?old_size=1", "/audit"),
        *("/menu?test=t", "/quote?test=t&effect=1&power=.8"),
    ],
)
def test_every_answer_says_its_event(local, history, path):
    response = local.http.get(local.api + path.rstrip("/"))
    assert response.json()["event"] == int(response.headers["qpd-event"]) == len(history.records)


@pytest.mark.parametrize("member", [None, "south"])
@pytest.mark.parametrize("kind", [None, "TestGranted"])
def test_paged_and_filtered_history_equals_the_command_lines(local, member, kind):
    flags = ["--member", member] if member else []
    listed = qpd("history", "--json", "--home", local.home.path, *flags).json
    expected = [entry for entry in listed if kind in (None, entry["type"])]
    filters = {name: value for name, value in (("member", member), ("type", kind)) if value}
    assert len(expected) > 1
    assert every_page(local, "/history", "entries", **filters) == expected
    assert every_page(local, "/history", "entries", "newest", **filters) == expected[::-1]


def test_every_kind_of_event_can_be_filtered():
    assert set(get_args(EventType)) == {
        kind.__name__ for kind in get_args(get_args(events.Body)[0])
    }


def test_the_queue_is_in_order(local):
    queue = local.get("/queue").json()
    assert [(each["request"]["outcome"]["id"], each["running"]) for each in queue["places"]] == [
        ("running", True),
        ("waiting", False),
    ]


def test_requests_are_found_by_what_came_of_them(local, history):
    def ids(**filters):
        return [
            each["outcome"]["id"] for each in every_page(local, "/requests", "requests", **filters)
        ]

    for stage in ("running", "waiting", "withdrawn"):
        assert ids(stage=stage) == [stage]
    assert ids(stage="refused", member="south") == ["again"]
    assert len(ids(stage="discovery")) == history.core.standing.discoveries
    assert local.get(f"/requests/{number_of(local, 'first')}").json()["outcome"]["label"] == MARKUP


@pytest.mark.parametrize("points", [3, 200])
def test_a_series_keeps_every_discovery_and_cost_however_it_is_thinned(local, history, points):
    series = local.get("/series", points=points).json()["points"]
    settled = [event.body for event in history.events if isinstance(event.body, TestSettled)]
    costs = [history.state.request(each.request).grant.cost for each in settled]
    assert len(series) == min(points, len(settled))
    start = 0
    for point in series:
        end = point["tests"]
        assert point["mean_cost"] == pytest.approx(sum(costs[start:end]) / (end - start))
        assert point["discoveries"] == sum(each.discovery for each in settled[start:end])
        assert point["log_wealth"] == settled[end - 1].wealth.log_total
        start = end
    assert start == len(settled)


@pytest.mark.parametrize("member", ["manager", "north", "south"])
def test_a_statement_adds_up_to_the_balance(local, history, member):
    printed = qpd("statement", member, "--json", "--home", local.home.path).json
    assert local.get(f"/members/{member}/statement").json() == printed | {"next": None}
    assert every_page(local, f"/members/{member}/statement", "lines") == printed["lines"]
    balance = 0
    for line in printed["lines"]:
        balance += line["credits"]
        assert line["balance"] == balance
    assert balance == printed["balance"] == history.core.accounts[member].credits
    grants = [event.body for event in history.events if isinstance(event.body, TestGranted)]
    assert printed["spent"] == sum(grant.cost for grant in grants if grant.member == member)


def test_a_statement_values_credits_at_the_price_of_the_day(local):
    lines = local.get("/members/south/statement").json()["lines"]
    assert [
        (each["kind"], each["credits"], each["counterparty"], each["money"], each["currency"])
        for each in lines[:4]
    ] == [
        ("deposit", 50_000, None, "125000.00", "EUR"),
        ("received", 40, "north", "100.00", "EUR"),
        ("sent", -7, "south", "21", "CHF"),
        ("received", 7, "south", "21", "CHF"),
    ]


def test_the_statement_command_for_a_person(local):
    home = ("--home", local.home.path)
    assert "50,000 deposited, 47 received, 7 sent" in qpd("statement", "south", *home).out
    assert "never been a member" in qpd("statement", "nobody", *home, expect=2).err


@pytest.mark.parametrize(
    ("path", "command"),
    [("/history.csv", ["history"]), ("/members/south/statement.csv", ["statement", "south"])],
)
def test_csv_is_the_command_lines_and_runs_no_formula(local, path, command):
    text = local.get(path).text
    assert text == qpd(*command, "--csv", "--home", local.home.path).out
    assert "HYPERLINK" in text
    cells = [part for row in csv.reader(io.StringIO(text)) for c in row for part in c.split(";")]
    assert not any(cell.startswith(FORMULA[0]) for cell in cells)


def test_records_are_the_stored_bytes(local, history):
    page = local.get("/records", after=3).json()
    assert [record.encode() for record in page["records"]] == history.records[3:]
    assert page["previous"] == json.loads(history.records[3])["event"]["previous"]


def rfc_6962_root(records):
    if len(records) == 1:
        return merkle.leaf_hash(records[0])
    half = 1 << (len(records) - 1).bit_length() - 1
    return merkle.node_hash(rfc_6962_root(records[:half]), rfc_6962_root(records[half:]))


def test_checkpoints_and_proofs_are_those_of_rfc_6962(local, history):
    records, note = history.records, local.get("/checkpoint.txt").text
    assert parse_note(note).signed_by(history.core.processor_key)
    assert local.get("/checkpoint").json()["root"] == rfc_6962_root(records).hex()

    def roots(*spans):
        return [rfc_6962_root(records[start:end]).hex() for start, end in spans]

    # The examples of section 2.1.3.
    inclusion = local.get("/proofs/inclusion", number=4, size=7).json()
    assert inclusion["proof"] == roots((2, 3), (0, 2), (4, 7))
    consistency = local.get("/proofs/consistency", old_size=3, size=7).json()
    assert consistency["proof"] == roots((2, 3), (3, 4), (0, 2), (4, 7))
    assert [inclusion["root"], inclusion["leaf"]] == roots((0, 7), (3, 4))
    local.get("/proofs/inclusion", number=8, size=7, expect=404)


def test_a_receipt_verifies_offline(local, history):
    receipt = local.get(f"/requests/{number_of(local, 'found')}/receipt").content
    assert verify_receipt(receipt, ledger=history.ledger).discovery is True
    local.get(f"/requests/{number_of(local, 'running')}/receipt", expect=409)


def undercharge(grant):
    """Pool A is left as if the lower cost had been right, so that no invariant is broken."""
    wealth = changed(grant.wealth, log_a=grant.wealth.log_a - math.log(0.999))
    return changed(grant, cost=grant.cost - 1, samples=grant.samples - 1, wealth=wealth)


def audit_of(served, token=None):
    while (audit := served.get("/audit", token).json())["status"] == "running":
        pass
    return audit


def test_the_audit_follows_the_ledger_and_finds_an_undercharge(tmp_path):
    ledger = short_history()
    with serving(store(tmp_path, ledger), read_only=True, **PUBLIC) as served:
        assert (audit_of(served)["status"], audit_of(served)["audited"]) == ("passed", 16)
        number = forge_turn(ledger, undercharge, effect=0.07)
        store(tmp_path, ledger)
        [finding] = audit_of(served, served.token("journal", "auditor"))["findings"]
        assert (finding["event"], finding["code"]) == (number, "cost")
        assert finding["expected"] == finding["recorded"] + 1
        assert audit_of(served)["findings"][0]["expected"] is None
        assert "The audit fails" in served.http.get(f"{served.pages}/audit").text


@pytest.mark.parametrize("broken", [1, 15])
def test_a_halted_ledger_says_why_and_quotes_no_price(tmp_path, broken):
    ledger = short_history()
    records = list(ledger.records)
    records[broken - 1] = records[broken - 1].replace(b'"time_ms":18', b'"time_ms":19')
    with serving(store(tmp_path, ledger, records)) as served:
        halted = served.get().json()["halted"]
        assert halted["event"] == broken
        assert "did not sign" in halted["cause"]
        served.get("/quote", test="t", effect=0.1, power=0.8, expect=409)
        assert served.post(ledger.asking().wire).json()["error"] == "halted"
        assert served.get("/audit").json()["status"] == "failed"
        for page in ("", "/trends", "/activity", "/tests", "/members", "/audit"):
            response = served.http.get(served.pages + page, headers={"accept": "text/html"})
            assert "This ledger is halted" in response.text
            assert response.status_code in (200, 409)
