"""An auditor with an empty folder and an address."""

import json
import subprocess

import pytest

from qpd.ledger.turns import next_turn
from qpd.messages import events
from tests.support.audited import findings, write_folder
from tests.support.brokers import bootstrap  # noqa: F401
from tests.support.cli import QPD, qpd
from tests.support.forgery import changed, forge, forge_turn, short_history
from tests.support.stack import Stack


def inflate(grant):
    return changed(grant, log_level=-1.0)


def test_a_served_history_is_audited_and_gives_receipts(tmp_path):
    ledger = short_history()
    number = forge_turn(ledger, inflate)
    served = write_folder(tmp_path / "served", ledger)
    command = [*QPD, "serve", "--home", served.path, "--port", "0", "--json", "--read-only"]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as server:
        try:
            url = json.loads(server.stdout.readline())["url"]
            place = ("--url", url, "--home", tmp_path / "auditor", "--timeout", 600)
            assert findings(*place) == [(number, "level")]
            qpd("audit", *place, "--at", number - 1)
            qpd("receipt", "test-1", *place, "--output", tmp_path / "receipt.json")
        finally:
            server.kill()
    qpd("verify", tmp_path / "receipt.json", "--ledger", ledger.ledger)


@pytest.mark.kafka
@pytest.mark.parametrize("fault", ["inflated", "impossible", "unsigned"])
def test_a_forged_event_on_the_topic_is_a_finding(bootstrap, tmp_path, fault):  # noqa: F811
    ledger = short_history()
    with Stack(bootstrap, tmp_path / "stack", partitions=1) as stack:
        topic = stack.broker.events
        place = ("--broker", stack.address, "--ledger", ledger.ledger, "--timeout", 600)
        place += ("--home", tmp_path / "auditor")
        for record in ledger.records:
            stack.put(topic, ledger.ledger, record)
        assert qpd("audit", *place, "--json").json["head"] == ledger.position.chain.head
        signed = ledger.asking("x9")
        forge(ledger, events.TestRequested(), signed)
        grant = next_turn(ledger.state)
        body = changed(grant, samples=1) if fault == "impossible" else inflate(grant)
        forge(ledger, body, signed, ledger.keys["north"] if fault == "unsigned" else None)
        for record in ledger.records[16:]:
            stack.put(topic, ledger.ledger, record)
        # An unsigned grant is left out, and the signed request then lacks the one that it is owed.
        code = {"inflated": "level", "impossible": "remote", "unsigned": "cut"}[fault]
        assert findings(*place) == [(18, code)]
