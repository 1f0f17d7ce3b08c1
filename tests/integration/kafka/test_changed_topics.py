"""Real services, with their caches, over topics that were made anew or given more partitions."""

import pytest

from qpd import Ledger
from qpd.log.kafka.cluster import partition_for
from tests.support.cli import qpd, qpd_process
from tests.support.serving import serving
from tests.support.stack import Stack, eventually

pytestmark = pytest.mark.kafka

FREE = {"effect": 0.8, "power": 0.8}


def decided(stack, home, column):
    with Ledger.open(home.path, broker=stack.address) as ledger:
        return ledger.request("t", column=column, **FREE).status == "decided"


def test_a_ledger_that_left_can_move_to_new_topics_of_the_same_name(idle, tmp_path):
    home = idle.embedded_ledger("study")
    place = ["--home", home.path, *idle.flag]
    idle.start()
    qpd("move", "--to-broker", *place)
    assert decided(idle, home, "x0")
    qpd("move", "--to-folder", *place)
    with serving(tmp_path / "server", broker=idle.address) as served:
        served.get("/commands", expect=409)
    assert (idle.processor.stop(), idle.custodian.stop()) == (0, 0)
    idle.lose_topics()

    with Ledger.open(home.path) as ledger:
        ledger.request("t", column="x1", **FREE)
    qpd("move", "--to-broker", *place)
    with serving(tmp_path / "server", broker=idle.address) as served:
        served.get("/commands", expect=200)
    idle.start()
    assert decided(idle, home, "x2")
    qpd("move", "--to-folder", *place)
    assert qpd("audit", home.path, "--json").json["tests"] == 3


def test_a_custodian_that_runs_through_a_restore_serves_again(idle):
    ledger = idle.start().open_ledger()
    assert decided(idle, ledger.home, "x0")
    halted = f'qpd_halted{{ledger="{ledger.id}"}}'
    assert idle.processor.stop() == 0
    idle.lose_topics()
    eventually(lambda: idle.custodian.metric(halted))
    eventually(lambda: idle.cluster.has_processor() is False)
    qpd("restore", *ledger.place)
    idle.processor.start().await_ready()
    assert decided(idle, ledger.home, "x1")
    assert idle.custodian.metric(halted) == 0


def test_added_partitions_are_refused_and_a_restore_is_the_way_out(idle, tmp_path):
    idle.start()
    while partition_for((ledger := idle.open_ledger()).id.encode(), 4) == 0:
        ledger.close()
    assert (idle.processor.stop(), idle.custodian.stop()) == (0, 0)
    qpd("topics", "check", *idle.flag)
    admin = idle.cluster.admin
    admin.create_partitions(dict.fromkeys(idle.broker.topics, 4))
    eventually(lambda: {idle.cluster.topic(each).partitions for each in idle.broker.topics} == {4})

    assert "Were partitions added?" in qpd("topics", "check", *idle.flag, expect=2).err
    assert "qpd topics check" in qpd("status", *ledger.place, expect=1).err
    for service in ("processor", "custodian"):
        run = qpd_process(service, *idle.flag, "--home", idle.home.path, expect=2, timeout=120)
        assert "had 1 partition(s) and now has 4" in run.err

    before = qpd("audit", ledger.home.path, "--json").json["head"]
    with Stack(idle.bootstrap, tmp_path / "other", partitions=4) as other:
        qpd("restore", "--home", ledger.home.path, *other.flag)
        assert (
            qpd("status", "--home", tmp_path / "new", *other.flag, "--json").json["head"] == before
        )
