"""Each fault of the soak, once."""

import random

import pytest

from tests.soak import verdict
from tests.soak.faults import OF_SERVICES, Faults
from tests.soak.load import Load
from tests.support.brokers import local_broker
from tests.support.stack import Stack

pytestmark = pytest.mark.kafka

SEED = 4
FAULTY = "tests.soak.faulty_processor"


def suffer(bootstrap, folder, names, brokers=None):
    with Stack(bootstrap, folder, 2, FAULTY) as stack, Load(stack.start(), SEED, 2) as load:
        faults = Faults(load, random.Random(SEED), brokers)
        for name in names:
            print(f"{name}: a pause of {faults.strike(name):.1f} s")
            load.drain()
            verdict.check(load)
            load.resume()
        return stack.read(stack.broker.events, "read_uncommitted"), stack.read(stack.broker.events)


def test_no_fault_of_a_service_forks_a_ledger_or_charges_twice(bootstrap, tmp_path):
    written, committed = suffer(bootstrap, tmp_path, OF_SERVICES)
    last = {record.partition: record.offset for record in committed}
    aborted = {(r.partition, r.offset) for r in written if r.offset < last[r.partition]}
    aborted -= {(record.partition, record.offset) for record in committed}
    assert aborted, "no fault struck inside a transaction"


def test_service_goes_on_when_one_broker_of_three_is_killed_or_restarted(tmp_path):
    quick = {"broker.session.timeout.ms": 4000, "broker.heartbeat.interval.ms": 500}
    with local_broker(tmp_path / "brokers", nodes=3, settings=quick) as brokers:
        suffer(brokers.bootstrap, tmp_path, ["broker_killed", "broker_restarted"], brokers)


def test_service_resumes_when_the_only_broker_is_restarted(tmp_path):
    with local_broker(tmp_path / "brokers") as brokers:
        suffer(brokers.bootstrap, tmp_path, ["broker_restarted"], brokers)
