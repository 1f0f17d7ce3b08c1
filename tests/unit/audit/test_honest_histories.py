import random
from contextlib import closing

import pytest

from qpd.audit import auditor as auditor_module
from qpd.audit.auditor import Auditor, audit_records
from qpd.errors import InputError
from qpd.messages import commands
from qpd.policies.policy import Policy
from qpd.processor.step import expiries
from tests.support.forgery import rotate, short_history
from tests.support.scenario import Scenario


def busy_ledger(policy, seed):
    """Every kind of command, many of them refused, with outcomes out of order."""
    chance = random.Random(seed)
    ledger = Scenario(Policy(name=policy), window=1 + seed % 3, credits=300, deadline_seconds=1)
    for step in range(150):
        member, roll = chance.choice(("north", "south")), chance.random()
        if roll < 0.45:
            ledger.request(
                f"x{chance.randrange(52)}",
                member,
                effect=chance.choice((1e-6, 0.05, 0.1, 0.12, 0.3, 3.0)),
                power=chance.choice((0.5, 0.8, 0.95, 0.99, 1.5)),
                max_cost=chance.choice((None, None, 3)),
                id=f"r{chance.randrange(step + 1) if roll < 0.03 else step}",
            )
        elif roll < 0.75 and ledger.core.open:
            ledger.settle(chance.random() < 0.2, chance.choice(ledger.core.open))
        elif roll < 0.8:
            ledger.time_ms += 1000
            for signed in expiries(ledger.state, ledger.time_ms, ledger.log_keys.get):
                ledger.send(signed)
        elif roll < 0.85:
            ledger.do(commands.WithdrawRequest, member, request_id=f"r{step - 1}")
        elif roll < 0.9:
            rotate(ledger, chance.choice(sorted(ledger.keys)))
        elif roll < 0.93:
            ledger.do(commands.RevokeMember, "manager", name=member)
            ledger.do(commands.AdmitMember, "manager", name=member, key=ledger.keys[member].public)
        elif roll < 0.96:
            ledger.do(commands.TransferCredits, member, to="south", credits=200)
        else:
            ledger.deposit(member, 100)
    return ledger


@pytest.mark.parametrize("policy", ["as", "asr", "asr-opt", "asr-opt-full"])
@pytest.mark.parametrize("seed", range(3))
def test_the_audit_reaches_the_live_state_from_disk_and_in_pieces(monkeypatch, policy, seed):
    monkeypatch.setattr(auditor_module, "MOST_IN_MEMORY", 16)
    ledger = busy_ledger(policy, seed)
    with closing(Auditor(ledger.ledger)) as auditor:
        for start in range(0, len(ledger.records), 11):
            auditor.feed(ledger.records[start : start + 11])
            assert len(auditor.position.state.changes) < 16
        assert auditor.result().findings == ()
        assert auditor.position.state.core == ledger.core
        assert auditor.position.chain == ledger.position.chain


def test_the_state_at_any_event():
    ledger = short_history()
    request, grant = (audit_records(ledger.records, at=number) for number in (8, 9))
    cost = ledger.events[8].body.cost
    assert (request.ok, request.events, request.queued, request.samples) == (True, 8, 1, 2000)
    assert (grant.open, grant.samples, grant.balances["north"]) == (1, 2000 + cost, 1000 - cost)
    with pytest.raises(InputError, match="ends at 16"):
        audit_records(ledger.records, at=17)
