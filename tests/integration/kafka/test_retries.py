"""A command that met an outage says how to retry, and the retry is the same command."""

import pytest

from qpd import Ledger, Unavailable
from qpd.testing.child import free_ports
from tests.support.cli import qpd

pytestmark = pytest.mark.kafka

ASKED = ["t", "--column", "x0", "--effect", 0.8, "--power", 0.8]


def test_a_broker_that_is_down_is_named_and_the_retry_is_safe(stack, tmp_path):
    ledger, [port] = stack.open_ledger(), free_ports(1)
    with pytest.raises(Unavailable, match="Cannot reach the broker"):
        Ledger.open(ledger.home.path, broker=f"127.0.0.1:{port}").status()
    place = ["--home", ledger.home.path, "--broker", f"127.0.0.1:{port}"]
    for command in (
        ["request", *ASKED],
        ["request", "--file", tmp_path / "list.csv"],
        ["withdraw", "earlier"],
        ["transfer", 1, "--to", "north"],
        ["member", "add", "north"],
        ["member", "revoke", "north"],
        ["key", "rotate", "manager"],
        ["price", 1, "EUR"],
    ):
        run = qpd(*command, "--id", "a", *place, expect=3)
        assert "Cannot reach the broker" in run.err
        assert "--id a" in run.err


def test_a_retry_offers_the_key_that_its_first_try_made(idle):
    idle.processor.start().await_ready()
    ledger = idle.open_ledger()
    assert idle.processor.stop() == 0
    adding = ["member", "add", "north", "--id", "n", *ledger.place]
    for _ in range(2):
        assert "--id n" in qpd(*adding, "--timeout", 1, expect=3).err
    idle.processor.start().await_ready()
    qpd(*adding)
    ledger.transfer(1, to="north")
    assert len(list(ledger.home.keyring.folder.glob("north.*"))) == 1
    assert "CommandRefused" not in {event.body.type for event in ledger.events()}


def test_a_withdrawal_under_its_id_is_recorded_once(stack):
    ledger = stack.open_ledger()
    first, again = (qpd("withdraw", "none", "--id", "w", *ledger.place, expect=1) for _ in range(2))
    assert first == again
    assert [event.cause.command.id for event in ledger.events()].count("w") == 1
