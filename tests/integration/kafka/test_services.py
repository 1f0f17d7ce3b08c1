"""The services as an operator meets them: starting, watching, stopping, and being absent."""

import math
import shutil
import time

import pytest
from kafka.admin import ConfigResource

from qpd import Ledger, ReadOptions
from qpd.custodian.store import SampleStore
from qpd.home import Home
from tests.support.cli import qpd, qpd_process
from tests.support.stack import eventually, write_table

pytestmark = pytest.mark.kafka

FREE = {"effect": 0.8, "power": 0.8}
ASKED = ["t", "--column", "x0", "--effect", 0.8, "--power", 0.8]


def test_each_role_works_from_its_own_folder_with_its_own_key(idle, tmp_path):
    def run(role, *arguments):
        return qpd(*arguments, "--home", tmp_path / role, "--broker", idle.address, "--json").json

    keys = {role: run(role, "key", "new", role)["public_key"] for role in ("manager", "north")}
    keys["custodian"] = Home(idle.ledgers / "c").keyring.create("custodian").public
    idle.processor = idle.new_processor("open", "--manager", keys["manager"])
    idle.start()
    roles = ["--custodian-key", keys["custodian"], "--processor-key", idle.keys["processor"].public]
    ledger = run("manager", "init", "--initial", 300, *roles)["ledger"]
    run("manager", "member", "add", "north", "--key", keys["north"])
    table = write_table(tmp_path / "rows.csv")
    run("stack/ledgers/c", "deposit", table, "--member", "north", "--ledger", ledger)
    outcome = run("north", "request", "t", "--column", "shifted", "--effect", 0.25, "--power", 0.8)
    assert (outcome["member"], outcome["discovery"]) == ("north", True)
    assert run("auditor", "audit", "--ledger", ledger)["ok"]

    for service in (idle.processor, idle.custodian):
        assert service.get("/health")
        assert service.stop() == 0
        assert service.log_lines()[-1]["message"] == "stopped"
        assert {line["level"] for line in service.log_lines()} == {"info"}


def test_metrics_show_wealth_queue_lag_and_refusals(stack):
    ledger, processor = stack.open_ledger(), stack.processor
    refusals = 'qpd_refusals_total{reason="unknown_variable"}'
    before = processor.metric(refusals)
    ledger.request("t", column="nothing", **FREE)
    ledger.request("t", column="shifted", **FREE)
    label, wealth = f'{{ledger="{ledger.id}"}}', ledger.status().log_wealth
    eventually(lambda: math.isclose(processor.metric(f"qpd_log_wealth{label}"), wealth))
    assert processor.metric(refusals) == before + 1
    assert f"qpd_queue_length{label} 0.0" in processor.get("/metrics")
    assert "qpd_input_lag{" in processor.get("/metrics")
    assert stack.custodian.metric("qpd_test_seconds_count") >= 1


def test_absent_services_are_named_and_the_processors_downtime_voids_nothing(idle):
    home = idle.new_home()
    opening = ["init", write_table(idle.folder / "rows.csv"), "--home", home.path, *idle.flag]
    assert "No processor is running" in qpd(*opening, "--timeout", 10, expect=3).err
    idle.processor.start().await_ready()
    assert qpd(*opening, "--json").json["samples"] == 600
    ledger = idle.open_ledger(deadline_seconds=3600)
    hasty = idle.open_ledger(deadline_seconds=4)
    run = qpd("request", *ASKED, "--id", "a", "--timeout", 1.5, *ledger.place, expect=3)
    assert "qpd custodian" in run.err
    assert "--id a" in run.err

    hasty.request("t", column="x1", id="b", wait=False, **FREE)
    eventually(lambda: hasty.status().open)
    granted = time.monotonic()
    idle.processor.kill()
    idle.custodian.start().await_ready()
    eventually(lambda: not idle.cluster.has_processor(), "the dead processor's session to end")
    run = qpd("request", *ASKED, "--id", "c", "--timeout", 10, *ledger.place, expect=3)
    assert "No processor is running" in run.err
    assert time.monotonic() - granted > 4

    idle.processor.start()
    assert hasty.result("b", wait=True).status == "decided"
    eventually(idle.cluster.has_processor)
    assert [ledger.result(id, wait=True).status for id in "ac"] == ["decided", "decided"]


def test_the_custodian_finishes_a_deposit_that_was_cut_short(stack, tmp_path):
    ledger = stack.open_ledger()
    store = SampleStore(ledger.home.data)
    with store.lock():
        store.stage(write_table(tmp_path / "more.csv", rows=40, seed=1), ReadOptions(), "manager")
    with Ledger.open(tmp_path / "reader", broker=stack.address, ledger=ledger.id) as reader:
        eventually(lambda: reader.status().balances["manager"] == 340)


def test_a_test_waits_for_the_custodians_new_key(stack, tmp_path):
    ledger, key = stack.open_ledger(), Home(tmp_path).keyring.create("custodian")
    ledger.rotate_key("custodian", key=key.public)
    ledger.request("t", column="x0", id="a", wait=False, **FREE)
    eventually(lambda: not stack.custodian.get("/ready"))
    (ledger.home.keyring.folder / "new.pem").write_text(key.to_pem())
    assert ledger.result("a", wait=True).status == "decided"
    stack.custodian.await_ready()


def test_a_damaged_state_cache_is_rebuilt(idle):
    ledger = idle.start().open_ledger()
    ledger.request("t", column="shifted", **FREE)
    for service in (idle.processor, idle.custodian):
        assert service.stop() == 0
    caches = list(idle.home.cache.glob("*/*.sqlite"))
    assert len(caches) == 2
    for cache in caches:
        cache.write_bytes(cache.read_bytes().replace(b'"decided"', b'"granted"'))
    idle.start()
    assert ledger.request("t", column="shifted", **FREE).reason == "already_tested"
    assert ledger.request("t", column="x0", **FREE).status == "decided"


def test_services_refuse_unsafe_topics(idle):
    assert not any(
        t["created"] for t in qpd("topics", "create", *idle.flag, "--json").json["topics"]
    )
    unsafe = ConfigResource("TOPIC", idle.broker.events, {"cleanup.policy": "compact"})
    idle.cluster.admin.alter_configs([unsafe])
    eventually(lambda: qpd("topics", "check", *idle.flag, expect=None).code == 2)
    for service in ("processor", "custodian"):
        run = qpd_process(service, *idle.flag, "--home", idle.home.path, expect=2, timeout=120)
        assert "cleanup.policy=delete" in run.err


def test_missing_topics_are_named(bootstrap, tmp_path):
    run = qpd("status", "--broker", f"{bootstrap}/absent", "--home", tmp_path, expect=2)
    assert "qpd topics create" in run.err


def test_a_custodians_key_made_in_another_folder_comes_with_a_warning(stack, tmp_path, caplog):
    ledger = stack.open_ledger()
    ledger.rotate_key("custodian")
    assert not caplog.text
    shutil.copytree(ledger.home.keyring.folder, tmp_path / "keys")
    with Ledger.open(tmp_path, broker=stack.address, ledger=ledger.id) as manager:
        manager.rotate_key("custodian")
        public = manager.status().public_keys["custodian"]
    assert f"Move {Home(tmp_path).keyring.path_of('custodian', public)} " in caplog.text


def test_a_processor_that_is_kept_out_of_its_group_says_so(idle):
    processor = idle.new_processor("hasty", "--session-timeout=2").start()
    eventually(lambda: "group.min.session.timeout.ms" in processor.child.output())
    assert not processor.get("/ready")
