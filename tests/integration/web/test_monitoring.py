"""/ready and /metrics of `qpd serve`."""

import json
import socket

import httpx
import pytest
from prometheus_client.parser import text_string_to_metric_families

from tests.support.cli import qpd, qpd_process
from tests.support.forgery import short_history
from tests.support.serving import bearer, serving, serving_process, store, until
from tests.support.stack import Stack


def metrics(served):
    """By name and the values of the labels."""
    families = text_string_to_metric_families(served.http.get("/metrics").text)
    return {(s.name, *s.labels.values()): s.value for family in families for s in family.samples}


def not_ready(served, **options):
    answer = served.http.get("/ready", **options)
    return answer.status_code == 503 and answer.json()


def test_metrics_agree_with_the_history_and_count_the_answers(local, history):
    before = metrics(local)
    local.get("/nothing", expect=404)
    after, status = metrics(local), qpd("status", "--json", "--home", local.home.path).json
    assert local.http.get("/ready").json() == {"ok": True, "waiting_for": [], "halted": []}
    assert after["qpd_ready",] == 1
    assert after["qpd_last_event", local.ledger] == len(history.records)
    for name in ("samples", "log_wealth"):
        assert after[f"qpd_{name}", local.ledger] == status[name]
    assert after["qpd_queue_length", local.ledger] == len(history.core.queue) > 0
    void = local.get("/requests", stage="void").json()["requests"]
    assert after["qpd_void_tests", local.ledger] == len(void) > 0
    missed = "qpd_http_responses_total", "404"
    assert after[missed] == before.get(missed, 0) + 1


def test_the_public_may_ask_for_readiness_and_not_for_metrics(public, local):
    assert public.http.get("/ready").status_code == 200
    for token in (None, public.token("journal", "auditor")):
        assert public.http.get("/metrics", headers=bearer(token)).status_code == 403
    assert local.http.get("/metrics", headers={"via": "a proxy"}).status_code == 403


def test_a_server_whose_only_ledger_is_halted_is_alive_and_not_ready(tmp_path):
    ledger = short_history()
    with serving(store(tmp_path, ledger), read_only=True) as served:
        store(tmp_path, ledger, [*ledger.records, b"{}"])
        assert until(lambda: not_ready(served))["halted"] == [ledger.ledger]
        assert served.http.get("/health").status_code == 204
        shown = metrics(served)
        assert (shown["qpd_ready",], shown["qpd_halted", ledger.ledger]) == (0, 1)
        assert ("qpd_samples", ledger.ledger) not in shown


def test_a_server_that_cannot_follow_is_not_ready_and_tells_only_its_own_machine_why(tmp_path):
    home, aside = store(tmp_path / "ledger", short_history()), tmp_path / "aside"
    with serving(home, read_only=True) as served:
        home.log.rename(aside)
        assert str(home.log) in until(lambda: not_ready(served))["waiting_for"][0]
        assert not_ready(served, headers={"via": "a proxy"})["waiting_for"] == ["the events"]
        aside.rename(home.log)
        until(lambda: not not_ready(served), "the server to be ready again")


def test_a_server_on_a_copy_is_not_ready(local, tmp_path):
    qpd("status", "--url", local.url, "--home", tmp_path)
    with serving(tmp_path, read_only=True) as served:
        assert "another place" in not_ready(served)["waiting_for"][0]


def test_a_public_server_has_a_port_for_its_operator(tmp_path):
    folder = store(tmp_path / "ledger", short_history()).path
    flags = ("--require-tokens", "--read-only", "--rate-limit", 0.01, "--monitor-port", 0)
    with serving_process(folder, tmp_path / "log", *flags) as (child, _):
        monitor = json.loads(child.output().splitlines()[-1])["monitor"]
        assert monitor.startswith("http://127.0.0.1:")
        with httpx.Client(base_url=monitor, trust_env=False) as http:
            until(lambda: http.get("/ready").is_success)
            assert "qpd_ready 1.0" in http.get("/metrics").text
            assert [http.get(path).status_code for path in ("/health", "/docs")] == [200, 404]
        assert child.stop() == 0

    serve = ("serve", "--home", folder, "--port", 0)
    assert "needs --monitor-port" in qpd(*serve, "--monitor-host", "localhost", expect=2).err
    with socket.create_server(("127.0.0.1", 0)) as taken:
        busy = qpd_process(*serve, "--monitor-port", taken.getsockname()[1], expect=2)
    assert "Choose another --monitor-host or --monitor-port" in busy.err


@pytest.mark.kafka
def test_a_server_notices_a_retention_on_the_events_topic(bootstrap, tmp_path):
    with (
        Stack(bootstrap, tmp_path, partitions=1) as stack,
        serving(tmp_path / "server", broker=stack.address, read_only=True) as served,
    ):
        assert not not_ready(served)
        stack.configure(stack.broker.events, {"retention.ms": "604800000"})
        assert "retention.ms=-1" in until(lambda: not_ready(served))["waiting_for"][0]
        assert metrics(served)["qpd_events_topic_unsafe",] == 1
