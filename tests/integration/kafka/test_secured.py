"""TLS and SASL, against a broker that demands both."""

import logging

import pytest

from qpd.log.kafka.address import Broker
from tests.support.brokers import local_broker
from tests.support.cli import qpd
from tests.support.stack import Stack

pytestmark = pytest.mark.kafka

PASSWORD = "correct-horse-7391"


def test_the_whole_stack_logs_in_and_no_password_is_kept(tmp_path, monkeypatch, caplog):
    users = {"admin": PASSWORD, "north": PASSWORD}
    with local_broker(tmp_path / "broker", users=users, tls=True) as broker:
        monkeypatch.setenv("QPD_BROKER_PASSWORD", PASSWORD)
        login, trust = f"kafkas://admin@{broker.bootstrap}", f"?ca={broker.ca_file}"
        with Stack(login, tmp_path / "stack", partitions=1, options=trust) as stack:
            ledger = stack.start().open_ledger()
            assert ledger.request("t", column="x0", effect=0.8, power=0.8).status == "decided"
            prefix = Broker.parse(stack.address).prefix

            def error(address):
                run = qpd("status", "--home", ledger.home.path, "--broker", address, expect=3)
                assert "horse" not in run.err
                return run.err

            assert "not trusted" in error(f"{login}/{prefix}")
            assert "does it want TLS" in error(f"{broker.bootstrap}/{prefix}")
            assert "use kafka://" in error(f"kafkas://127.0.0.1:{broker._peer_ports[0]}{trust}")
            assert "does not permit" in error(stack.address.replace("admin@", "north@"))
            monkeypatch.setenv("QPD_BROKER_PASSWORD", "wrong-horse")
            with caplog.at_level(logging.DEBUG):
                assert "wrong user name or password" in error(stack.address)
            assert "horse" not in caplog.text
    for path in (tmp_path / "stack").rglob("*"):
        assert not path.is_file() or PASSWORD.encode() not in path.read_bytes(), path
