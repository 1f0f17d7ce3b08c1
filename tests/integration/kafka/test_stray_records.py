"""Every route to an audit gives the same verdict on a record that is no part of the history."""

import json
import sqlite3
from contextlib import closing

import pytest

from qpd.messages.records import parse_record, seal
from tests.support.cli import qpd
from tests.support.forgery import misfit_after
from tests.support.scenario import Scenario, key_of
from tests.support.serving import serving, until

pytestmark = pytest.mark.kafka


@pytest.fixture
def ledger(idle):
    ledger = Scenario(columns=5)
    ledger.tested("x0")
    *earlier, last = ledger.records
    for record in earlier:
        idle.put(idle.broker.events, ledger.ledger, record)
    checkpoint = [("qpd-checkpoint", ledger.checkpoint().encode())]
    idle.put(idle.broker.events, ledger.ledger, last, headers=checkpoint)
    return ledger


def rival_to_event_2(ledger, key):
    sealed = parse_record(ledger.records[1])
    event = sealed.event
    return seal(type(event)(2, event.time_ms + 1, event.body, event.cause), sealed.previous, key)


def verdict_of(served, is_due):
    return until(lambda: is_due(audit := served.get("/audit").json()) and audit)


def has_counted(count):
    return lambda audit: (
        audit["status"] != "running" and ([each["count"] for each in audit["warnings"]] == [count])
    )


def drop_the_counts(server):
    """The marks are then as a release that did not count has left them."""
    [path] = server.glob("cache/projections/*/models.sqlite")
    with closing(sqlite3.connect(path)) as models, models:
        marks = json.loads(dict(models.execute("SELECT * FROM marks"))["topic"])
        del marks["foreign"]
        models.execute("REPLACE INTO marks VALUES ('topic', ?)", (json.dumps(marks),))


def test_unsigned_records_are_a_warning_on_every_route(idle, ledger, tmp_path):
    copy, report = tmp_path / "copy", tmp_path / "report.html"
    on_broker = ["--home", copy, *idle.flag]
    assert qpd("audit", *on_broker, "--json").json["warnings"] == []
    for stray in (b"hello", rival_to_event_2(ledger, key_of("stranger")), ledger.records[2]):
        idle.put(idle.broker.events, ledger.ledger, stray)
    idle.put(idle.broker.events, "f" * 32, b"under another key")

    audit = qpd("audit", *on_broker, "--json").json
    [warning] = audit["warnings"]
    assert (audit["ok"], audit["head"]) == (True, ledger.position.chain.head)
    assert (warning["code"], warning["count"]) == ("unsigned_records", 2)
    assert qpd("audit", copy, "--json").json == audit
    text = qpd("audit", copy, "--report", report).out
    assert "The audit passes." in text
    assert "Warning: The events topic holds 2 records" in text
    assert "The events topic holds 2 records" in report.read_text()

    for number, source in enumerate([{"broker": idle.address}, {"broker": idle.address}, {}]):
        with serving(tmp_path / "server" if source else copy, **source) as served:
            status = verdict_of(served, has_counted(2))
            assert (status["status"], status["warnings"]) == ("passed", [warning])
            assert (
                "The events topic holds 2 records" in served.http.get(f"{served.pages}/audit").text
            )
            reader = tmp_path / f"reader-{number}"
            assert qpd("audit", "--home", reader, "--url", served.url, "--json").json == audit
            assert qpd("audit", reader, "--json").json == audit

    drop_the_counts(tmp_path / "server")
    with serving(tmp_path / "server", broker=idle.address) as served:
        idle.put(idle.broker.events, ledger.ledger, None)
        verdict_of(served, has_counted(3))
        again = qpd("audit", "--home", tmp_path / "reader-0", "--url", served.url, "--json").json
    assert again == qpd("audit", *on_broker, "--json").json != audit


@pytest.mark.parametrize("kind", ["gap", "rival"])
def test_a_signed_record_that_does_not_fit_fails_on_every_route(idle, ledger, tmp_path, kind):
    key = ledger.keys["processor"]
    misfit = misfit_after(ledger.records, key) if kind == "gap" else rival_to_event_2(ledger, key)
    idle.put(idle.broker.events, ledger.ledger, misfit)
    event = len(ledger.records) + 1 if kind == "gap" else 2
    with serving(tmp_path / "server", broker=idle.address) as served:
        audits = [verdict_of(served, lambda audit: audit["status"] != "running")]
        for name, place in {"a": idle.flag, "b": ["--url", served.url]}.items():
            audits.append(qpd("audit", "--home", tmp_path / name, *place, "--json", expect=1).json)
    for audit in audits:
        assert [(each["code"], each["event"]) for each in audit["findings"]] == [("remote", event)]
