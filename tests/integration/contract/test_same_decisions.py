"""The same commands in the same order give the same events on both logs."""

import itertools
import json
import random
from contextlib import closing

import pytest

from qpd.client.waiting import unanswered
from qpd.home import Home
from qpd.log.book import Book
from qpd.messages import commands
from qpd.messages.fields import CUSTODIAN
from qpd.processor.embedded import submit
from tests.support.scenario import Scenario

pytestmark = pytest.mark.kafka


def played(seed):
    """Every command of a random history, some of them twice, with outcomes out of order."""
    draw = random.Random(seed)
    ledger = Scenario(window=3, columns=12, credits=300, max_queued=4, nonce=f"{seed:032x}")
    sent = [event.cause for event in ledger.events if event.answers_its_cause]
    for _ in range(150):
        member, luck = draw.choice(["north", "south"]), draw.random()
        if luck < 0.45:
            signed = ledger.asking(f"x{draw.randrange(13)}", member, effect=draw.uniform(0.1, 0.2))
        elif luck < 0.75 and ledger.core.open:
            request = draw.choice(ledger.core.open)
            outcome = ledger.verdict(request, draw.random() < 0.15)
            signed = ledger.signed(
                commands.ReportOutcome, CUSTODIAN, request=request, outcome=outcome
            )
        elif luck < 0.85:
            waiting = [ledger.state.request(number).command for number in ledger.core.queue]
            asked = draw.choice([*waiting, sent[-1].command])
            member = member if asked.sender == CUSTODIAN else asked.sender
            signed = ledger.signed(commands.WithdrawRequest, member, request_id=asked.id)
        elif luck < 0.93:
            credits = draw.randint(1, 200)
            signed = ledger.signed(commands.TransferCredits, member, to="north", credits=credits)
        else:
            signed = draw.choice(sent)
        ledger.send(signed)
        sent.append(signed)
    return ledger, sent


def decisions(records):
    """All but the clock, and the hashes and signatures that follow from it."""
    events = [json.loads(record)["event"] for record in records]
    return [(event["number"], event["cause"], event["body"]) for event in events]


def test_both_logs_decide_alike(stack, tmp_path):
    scenario, sent = played(seed=7)
    folder = Home(tmp_path / "embedded")
    for home in (folder, stack.home):
        home.keyring.folder.mkdir(parents=True, exist_ok=True)
        for role in ("manager", "processor"):
            (home.keyring.folder / f"test-{role}.pem").write_text(scenario.keys[role].to_pem())
    folder.bind(scenario.ledger)
    with closing(Book(folder, create=True)) as book:
        for signed in sent:
            submit(book, signed)
        embedded = list(book.log.read())

    with closing(stack.connect(scenario.ledger)) as connection:
        # Kafka orders each topic, and not the two against each other.
        for _, run in itertools.groupby(sent, lambda each: each.command.sender == CUSTODIAN):
            batch = list(run)
            connection.publish(batch)
            connection.wait(lambda state, batch=batch: not unanswered(state, batch), batch)
        streamed = list(connection.book.log.read())

    assert decisions(streamed) == decisions(embedded)
    kinds = {body["type"] for _, _, body in decisions(streamed)}
    assert kinds >= {"TestSettled", "RequestRefused", "RequestWithdrawn", "CommandRefused"}
