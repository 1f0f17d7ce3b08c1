"""docs/runbook.md, for a ledger on Kafka."""

import shutil
from contextlib import closing

import pytest
from kafka import KafkaAdminClient

from qpd.log.kafka.address import Broker
from qpd.log.kafka.cluster import Cluster
from qpd.testing.stack import Stack
from tests.support.cli import qpd
from tests.support.pages import run_section
from tests.support.simulated import request_for, write_cohort
from tests.support.stack import eventually

pytestmark = pytest.mark.kafka


class Consortium:
    def __init__(self, stack):
        self.stack, self.folder = stack, stack.folder
        manager = stack.open_ledger(write_cohort(self.folder / "cohort.csv"), initial=300)
        stack.add_member(manager, "north", credits=250)
        self.ledger = manager.id
        [north] = (self.folder / "members").iterdir()
        self.homes = {
            "north": north,
            "processor": stack.processor.home,
            "custodian": stack.custodian.home / manager.id,
            "manager": self.folder / "manager" / "ledger-1",
        }

    def qpd(self, role, *arguments, **options):
        place = ["--home", self.homes[role], "--broker", self.stack.broker, "--timeout", 300]
        return qpd(*arguments, *place, **options)

    def runbook(self, heading, role, **given):
        given |= {"QPD_HOME": self.homes[role], "QPD_BROKER": self.stack.broker}
        return run_section("runbook.md", heading, self.folder, **given)

    def lose_the_topics(self):
        self.stack.processor.kill()
        self.stack.custodian.kill()
        broker = Broker.parse(self.stack.broker)
        with closing(KafkaAdminClient(**broker.client_options())) as admin:
            admin.delete_topics(list(broker.topics))
            eventually(lambda: not set(admin.list_topics()) & set(broker.topics))
        qpd("topics", "create", "--partitions", 2, "--broker", self.stack.broker)
        with closing(Cluster(broker)) as cluster:
            eventually(lambda: cluster.has_processor() is False)

    def start(self):
        self.stack.custodian.start(wait=False)
        self.stack.processor.start()
        self.stack.custodian.start()


@pytest.fixture
def consortium(bootstrap, tmp_path):
    with Stack(bootstrap, tmp_path) as stack:
        yield Consortium(stack)


def test_the_topics_and_the_custodians_folder_are_both_lost_and_restored(consortium, tmp_path):
    homes, backup, latest = consortium.homes, tmp_path / "backup", tmp_path / "latest.txt"
    # The first backup, made after the deposit and before any test, must be enough.
    consortium.runbook("Back up", "custodian", BACKUP=backup)
    consortium.qpd("north", *request_for("x0"))
    answer = consortium.qpd("north", *request_for("x1"), "--id", "after-the-backup").json
    latest.write_text(consortium.qpd("north", "checkpoint").out)
    before = consortium.qpd("north", "status", "--json").json
    assert "lacks it" in consortium.qpd("north", "restore", expect=2).err
    for name, copy in (("short", backup), ("long", homes["north"])):
        homes[name] = shutil.copytree(copy, tmp_path / name)
        shutil.copytree(homes["processor"] / "keys", homes[name] / "keys", dirs_exist_ok=True)
    assert "processor may be running" in consortium.qpd("long", "restore", expect=1).err

    consortium.lose_the_topics()
    shutil.rmtree(homes["custodian"])
    assert qpd("audit", homes["north"], "--json").json["head"] == before["head"]

    # The backup's copy is too short, and a member who has seen more will not build on it.
    consortium.qpd("short", "restore")
    assert "history was cut" in consortium.qpd("north", "status", expect=1).err
    given = {"COPY": homes["north"], "PROCESSOR_HOME": homes["processor"]}
    assert before["head"] in consortium.runbook("Restore a broker", "north", **given)
    assert consortium.qpd("long", "restore", "--json").json["head"] == before["head"]
    assert "old copy" in consortium.qpd("short", "restore", expect=1).err
    consortium.runbook("Restore a folder", "custodian", BACKUP=backup, CHECKPOINT=latest)
    consortium.start()

    assert consortium.qpd("north", *request_for("x1"), "--id", "after-the-backup").json == answer
    outcome = consortium.qpd("north", *request_for("change")).json
    checks = ["--checkpoint", latest, "--data", homes["custodian"]]
    audit = consortium.qpd("manager", "audit", *checks, "--json").json
    assert outcome["discovery"]
    assert audit["tests"] == 3
    assert audit["balances"]["north"] == before["balances"]["north"] - outcome["cost"]


def test_every_key_is_replaced_and_the_services_restarted_as_for_an_upgrade(consortium, tmp_path):
    homes, stack = consortium.homes, consortium.stack
    (tmp_path / "before.txt").write_text(consortium.qpd("north", "checkpoint").out)
    old_keys = [path for home in homes.values() for path in (home / "keys").glob("*.pem")]
    for holder, home in homes.items():
        consortium.runbook("Replace a key", "manager", HOLDER=holder, HOLDER_HOME=home)
    for path in old_keys:
        path.unlink()
    consortium.qpd("manager", "transfer", 10, "--to", "north")
    assert consortium.qpd("north", *request_for("x0")).json["status"] == "decided"

    assert stack.custodian.stop() == 0
    waiting = [*request_for("change"), "--id", "meanwhile"]
    assert consortium.qpd("north", *waiting, "--no-wait").json["status"] == "queued"
    assert stack.processor.stop() == 0
    consortium.start()

    assert consortium.qpd("north", *waiting).json["discovery"]
    checks = ["--checkpoint", tmp_path / "before.txt", "--data", homes["custodian"]]
    assert consortium.qpd("manager", "audit", "--json", *checks).json["tests"] == 2
