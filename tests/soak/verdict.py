"""What must be true of the topics after any fault. It is worked out from the raw JSON."""

import hashlib
import json
import time
from collections import Counter, defaultdict

from tests.soak.load import INITIAL, STRAY
from tests.support.stack import eventually

TURNS = ("TestGranted", "RequestRefused")


def check(load):
    """The load must be drained. Returns counts of what was checked."""
    stack = load.stack
    histories = defaultdict(list)
    for record in stack.read(stack.broker.events):
        histories[record.key.decode()].append(record.value)
    totals = Counter()
    for ledger, account in load.accounts.items():
        records = [record for record in histories[ledger] if record != STRAY]
        events = [json.loads(record)["event"] for record in records]
        _check_one_chain(records, events)
        _check_answered_once(account, events)
        _check_charged_once(account, events)
        _check_dates_and_pauses(events)
        result = account.ledger.audit()
        assert result.ok, (ledger, result.findings)
        assert sum(warning.count for warning in result.warnings) == account.unsigned
        assert list(account.ledger.records()) == records, "a client's copy differs from the topic"
        totals += Counter(
            events=len(events),
            commands=len(account.acknowledged),
            tests=result.tests,
            charged=result.samples - INITIAL,
        )
    assert totals["charged"] > 0, "nothing was charged, so a double charge could not have shown"
    _check_dead_letters(load)
    return totals


def _check_dead_letters(load):
    """One for each stray record on an input topic, and no other."""

    def places():
        records = load.stack.read(load.stack.broker.dead_letters)
        letters = [json.loads(each.value) for each in records if each.value != STRAY]
        return [(each["topic"], each["partition"], each["offset"]) for each in letters]

    if load.stray_inputs:
        eventually(lambda: set(places()) >= set(load.stray_inputs), "the dead letters")
    assert sorted(places()) == sorted(load.stray_inputs)


def _check_dates_and_pauses(events):
    assert events[-1]["time_ms"] < 1000 * (time.time() + 60), "an event is dated ahead"
    is_paused = False
    for kind in (event["body"]["type"] for event in events):
        is_paused = {"LedgerPaused": True, "LedgerResumed": False}.get(kind, is_paused)
        assert not (is_paused and kind == "TestGranted"), "a test was granted during a pause"


def _check_one_chain(records, events):
    assert [event["number"] for event in events] == list(range(1, len(events) + 1)), "a fork"
    hashes = [hashlib.sha256(record).hexdigest() for record in records]
    assert [event["previous"] for event in events[1:]] == hashes[:-1], "a broken chain"


def _check_answered_once(account, events):
    commands = [e["cause"]["command"] for e in events if e["body"]["type"] not in TURNS]
    answers = Counter(command["id"] for command in commands)
    assert account.acknowledged
    assert not account.acknowledged - answers.keys(), "acknowledged commands were lost"
    assert max(answers.values()) == 1, f"answered twice: {answers.most_common(3)}"
    assert "ExpireTest" not in {command["type"] for command in commands}, "a test was voided"
    kinds = Counter(event["body"]["type"] for event in events)
    assert kinds["TestRequested"] == kinds["TestGranted"] + kinds["RequestRefused"]
    assert kinds["TestGranted"] == kinds["TestSettled"]


def _check_charged_once(account, events):
    balances = Counter(manager=account.rows - INITIAL, north=0)
    charges = {}
    for event in events:
        body, command = event["body"], event["cause"]["command"]
        if body["type"] == "TestGranted":
            charges[body["request_id"]] = body["member"], None, body["cost"]
        elif body["type"] == "CreditsTransferred":
            charges[command["id"]] = command["sender"], command["to"], command["credits"]
    for payer, payee, credits in charges.values():
        balances[payer] -= credits
        if payee:
            balances[payee] += credits
    assert account.ledger.status().balances == dict(balances)
