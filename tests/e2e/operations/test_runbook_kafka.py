"""docs/runbook.md, for a ledger on Kafka."""

import shutil
from contextlib import ExitStack, closing

import pytest
from kafka import KafkaAdminClient

from qpd.log.kafka.address import Broker
from qpd.log.kafka.cluster import Cluster
from qpd.testing.service import Service
from qpd.testing.stack import Stack
from tests.support.brokers import local_broker
from tests.support.changes import founders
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


def check_the_broker_shows_an_erasure(consortium, tmp_path):
    homes, stack = consortium.homes, consortium.stack
    homes["erasing"] = stack.custodian.home / stack.open_ledger(founders()).id
    homes["erased"] = tmp_path / "erased"
    (tmp_path / "ids.txt").write_text("f007\n")
    consortium.qpd("erasing", "backup", tmp_path / "before-erasure")
    consortium.qpd("erasing", "erase", "--ids", tmp_path / "ids.txt", "--yes")
    assert (
        "ERASED" in consortium.qpd("erased", "restore", tmp_path / "before-erasure", expect=1).err
    )
    assert not homes["erased"].exists()
    shutil.rmtree(homes["erasing"])


def test_the_topics_and_the_custodians_folder_are_both_lost_and_restored(consortium, tmp_path):
    homes, backup, latest = consortium.homes, tmp_path / "backup", tmp_path / "latest.txt"
    # The first backup, made after the deposit and before any test, must be enough.
    lacking = consortium.qpd("custodian", "backup", backup, "--json").json["missing"]
    assert lacking == ["manager", "processor"]
    homes["short"] = shutil.copytree(backup, tmp_path / "short")
    (homes["short"] / "backup.json").unlink()
    consortium.qpd("north", *request_for("x0"))
    answer = consortium.qpd("north", *request_for("x1"), "--id", "after-the-backup").json
    latest.write_text(consortium.qpd("north", "checkpoint").out)
    before = consortium.qpd("north", "status", "--json").json
    assert "lacks it" in consortium.qpd("north", "restore", expect=2).err
    homes["long"] = shutil.copytree(homes["north"], tmp_path / "long")
    for name in ("short", "long"):
        shutil.copytree(homes["processor"] / "keys", homes[name] / "keys", dirs_exist_ok=True)
    assert "processor may be running" in consortium.qpd("long", "restore", expect=1).err
    # While the broker is intact, a folder is restored with no other key and no service stopped.
    homes["spare"] = tmp_path / "spare"
    spare = consortium.qpd("spare", "restore", backup, "--json").json
    assert (spare["head"], spare["broker_restored"]) == (before["head"], False)
    assert "--broker" in qpd("restore", backup, "--home", tmp_path / "offline", expect=2).err
    check_the_broker_shows_an_erasure(consortium, tmp_path)

    consortium.lose_the_topics()
    shutil.rmtree(homes["custodian"])
    assert qpd("audit", homes["north"], "--json").json["head"] == before["head"]

    # The backup's copy is too short, and a member who has seen more will not build on it.
    assert (
        "would drop 6" in consortium.qpd("short", "restore", "--checkpoint", latest, expect=1).err
    )
    consortium.qpd("short", "restore")
    assert "history was cut" in consortium.qpd("north", "status", expect=1).err
    given = {"COPY": homes["north"], "PROCESSOR_HOME": homes["processor"], "CHECKPOINT": latest}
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

    # A reader with no folder gets a proof from the broker, and is left with no folder.
    (tmp_path / "now.txt").write_text(consortium.qpd("north", "checkpoint").out)
    homes["reader"] = tmp_path / "reader"
    compared = consortium.qpd("reader", "verify", latest, tmp_path / "now.txt", "--json").json
    assert (compared["verdict"], homes["reader"].exists()) == ("consistent", False)


def test_one_backup_brings_back_a_ledger_whose_broker_and_folders_are_all_gone(
    consortium, tmp_path
):
    homes, stack, latest = consortium.homes, consortium.stack, tmp_path / "latest.txt"
    given = {"BACKUP": tmp_path / "backup", "CHECKPOINT": latest, "COPY": homes["north"]}
    given |= {"PROCESSOR_HOME": homes["processor"], "MANAGER_HOME": homes["manager"]}
    consortium.qpd("north", *request_for("x0"))
    assert "It is complete" in consortium.runbook("Back up on Kafka", "custodian", **given)
    answer = consortium.qpd("north", *request_for("x1"), "--id", "after-the-backup").json
    latest.write_text(consortium.qpd("north", "checkpoint").out)
    before = consortium.qpd("north", "status", "--json").json

    consortium.lose_the_topics()
    for role in ("processor", "custodian", "manager"):
        shutil.rmtree(tmp_path / role)
    # A broker that has never had a group cannot say at first whether a processor is running.
    with local_broker() as fresh, ExitStack() as cleanup:
        stack.broker = f"{fresh.bootstrap}/restored"
        shown = consortium.runbook(
            "Restore everything on Kafka", "custodian", PARTITIONS=2, **given
        )
        assert f"ends at event {before['events']}," in shown
        for role in ("processor", "custodian", "manager"):
            assert [key.name.split(".")[0] for key in homes[role].glob("keys/*.pem")] == [role]
        stack.processor = Service("processor", homes["processor"], stack.broker)
        stack.custodian = Service("custodian", homes["custodian"], stack.broker)
        for service in (stack.processor, stack.custodian):
            cleanup.callback(service.kill)
        consortium.start()

        retried = consortium.qpd("north", *request_for("x1"), "--id", "after-the-backup").json
        consortium.qpd("manager", "transfer", 10, "--to", "north")
        outcome = consortium.qpd("north", *request_for("change")).json
        checks = ["--checkpoint", latest, "--data", homes["custodian"]]
        audit = consortium.qpd("manager", "audit", *checks, "--json").json
    assert (retried, outcome["discovery"], audit["ok"], audit["tests"]) == (answer, True, True, 3)
    assert audit["balances"]["north"] == before["balances"]["north"] + 10 - outcome["cost"]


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

    # With the topics and the processor's key both lost, the manager's key is enough.
    consortium.lose_the_topics()
    shutil.rmtree(homes["processor"] / "keys")
    consortium.qpd("manager", "restore", "--checkpoint", tmp_path / "before.txt")
    consortium.start()
    consortium.runbook(
        "Replace a key", "manager", HOLDER="processor", HOLDER_HOME=homes["processor"]
    )
    assert consortium.qpd("north", *request_for("x1")).json["status"] == "decided"
    assert consortium.qpd("manager", "audit", "--json", *checks).json["tests"] == 3
