"""What running services say when a history breaks, or when the topic stops keeping it."""

import pytest
from kafka import TopicPartition

from qpd.log.kafka import topics
from tests.support.forgery import misfit_after
from tests.support.stack import eventually

pytestmark = pytest.mark.kafka

FREE = {"effect": 0.8, "power": 0.8}
UNSAFE = "qpd_events_topic_unsafe"


def each_answers(stack, status, *, halted=(), waiting_for=""):
    services = (stack.processor, stack.custodian)
    for service in services:

        def is_so(service=service):
            code, body = service.readiness()
            is_named = waiting_for in " ".join(body["waiting_for"])
            return (code, body.get("halted", []), is_named) == (status, sorted(halted), True)

        eventually(is_so, f"/ready of the {service.name} to answer {status}")
        assert service.get("/health")
    return services


def test_services_say_when_the_history_is_at_risk_or_no_ledger_is_left(idle):
    first, second, events = idle.start().open_ledger(), idle.open_ledger(), idle.broker.events
    idle.configure(events, {"retention.ms": "604800000"})
    for service in each_answers(idle, 503, waiting_for="retention.ms=-1, and has 604800000"):
        assert service.metric(UNSAFE) == 1
        [line] = [each for each in service.log_lines() if each["level"] == "error"]
        assert "retention.ms" in line["message"]
    assert first.request("t", column="x0", **FREE).status == "decided"
    idle.configure(events, {"retention.ms": "-1"})
    for service in each_answers(idle, 200):
        assert f"{UNSAFE} 0.0" in service.get("/metrics")

    def halt(ledger):
        idle.put(events, ledger.id, misfit_after(list(ledger.records()), idle.keys["processor"]))

    halt(first)
    each_answers(idle, 200, halted=[first.id])
    halt(second)
    each_answers(idle, 503, halted=[first.id, second.id], waiting_for="halted")


@pytest.mark.parametrize("harm", ["cleanup.policy=delete", "have been deleted"])
def test_compaction_and_records_that_are_already_gone_are_noticed(idle, harm):
    events = idle.broker.events
    idle.put(events, "key", b"value")
    assert topics.events_topic_problems(idle.cluster) == []
    if "policy" in harm:
        idle.configure(events, {"cleanup.policy": "compact"})
    else:
        idle.cluster.admin.delete_records({TopicPartition(events, 0): 1})
    [problem] = eventually(lambda: topics.events_topic_problems(idle.cluster))
    assert harm in problem
