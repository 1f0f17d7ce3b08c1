"""Running services go from the first release to this one, in the runbook's order, under load."""

import json
import shutil
import subprocess
import sys
from collections import Counter
from contextlib import ExitStack
from pathlib import Path

import pytest

from qpd.testing.child import Child
from tests.support.cli import qpd, qpd_process
from tests.support.needs import ROOT
from tests.support.releases import FIRST_RELEASE, source_of
from tests.support.serving import serving, serving_process
from tests.support.stack import Stack, eventually, write_table

pytestmark = pytest.mark.kafka

ROWS, INITIAL, CREDITS = 4300, 300, 2000

_FOUNDING = f"""
import sys, qpd
home, table, broker, *members = sys.argv[1:]
terms = dict(policy="as", initial={INITIAL})  # With no rewards, every test has a cost.
with qpd.Ledger.create(home, table, broker=broker, timeout_seconds=1200, **terms) as ledger:
    for name in members:
        ledger.add_member(name)
        ledger.transfer({CREDITS}, to=name)
    print(ledger.id)
"""


class Member:
    """It keeps its folder, and the answers that it was given, over an upgrade."""

    def __init__(self, name, stack, custodian, ledger):
        self.name, self.home, self._runs = name, stack.folder / name, []
        self._arguments = [self.home, stack.address, ledger, name]
        (self.home / "keys").mkdir(parents=True)
        shutil.copy(next(custodian.keyring.folder.glob(f"{name}.*")), self.home / "keys")

    def start(self):
        script, run = Path(__file__).with_name("busy_member.py"), len(self._runs)
        command = list(map(str, [sys.executable, script, *self._arguments, run]))
        self._runs.append(Child(command, self.home.with_suffix(f".{run}.log")))

    def stop(self):
        assert self._runs[-1].stop(240) == 0, self._runs[-1].output()

    def kill(self):
        for run in self._runs:
            run.kill()

    def printed(self, key):
        lines = (line for run in self._runs for line in run.output().split("\n")[:-1])
        return [json.loads(line) for line in lines if line.startswith(f'{{"{key}"')]

    def await_answers(self):
        """Of more than the one command that may have been under way."""
        enough = len(self.printed("id")) + 3

        def has_enough():
            assert self._runs[-1].exit_code is None, self._runs[-1].output()
            return len(self.printed("id")) >= enough

        eventually(has_enough, f"answers for {self.name}")


def test_an_upgrade_under_load_loses_nothing_and_charges_nothing_twice(
    bootstrap, tmp_path, monkeypatch
):
    old, new = source_of(FIRST_RELEASE, tmp_path / "release"), ROOT / "services"

    def install(source):
        """For every process that starts from here on."""
        monkeypatch.setenv("PYTHONPATH", str(source))

    def create_topics(broker, partitions):
        qpd_process(
            "topics", "create", "--broker", f"{bootstrap}/{broker.prefix}", "--partitions=1"
        )

    install(old)
    monkeypatch.setattr("tests.support.stack.create_topics", create_topics)
    with ExitStack() as cleanup:
        stack = cleanup.enter_context(Stack(bootstrap, tmp_path / "stack", partitions=1)).start()
        home, table = stack.new_home(), write_table(tmp_path / "rows.csv", ROWS)
        founding = [sys.executable, "-c", _FOUNDING, home.path, table, stack.address]
        ledger = subprocess.check_output([*founding, "north", "south"], text=True).strip()
        north, south = (Member(name, stack, home, ledger) for name in ("north", "south"))
        for member in (north, south):
            cleanup.callback(member.kill)
            member.start()
        site = tmp_path / "site"
        with serving_process(site, tmp_path / "serve.log", *stack.flag) as (server, _):
            north.await_answers()
            checkpoint = tmp_path / "checkpoint.txt"
            checkpoint.write_text(qpd_process("checkpoint", "--home", home.path, *stack.flag).out)
            assert "qpd_paused" not in stack.processor.get("/metrics"), "it is not the release"

            # Step 1: the new release audits a backup.
            backup = shutil.copytree(home.path, tmp_path / "backup")
            qpd("audit", backup, "--checkpoint", checkpoint, "--data", backup)
            server.stop()

        # Steps 2 and 3: the readers, then the custodian, then the processor. South stays behind.
        install(new)
        north.stop()
        north.start()
        served = cleanup.enter_context(serving(site, broker=stack.address))
        north.await_answers()
        for service in (stack.custodian, stack.processor):
            assert service.stop() == 0
            service.start().await_ready()
            north.await_answers()
            south.await_answers()
        assert "qpd_paused{" in stack.processor.get("/metrics")
        north.stop()
        south.stop()

        sources = [Path(each["source"]).parents[1] for each in north.printed("source")]
        assert [*sources, Path(south.printed("source")[0]["source"]).parents[1]] == [old, new, old]
        events = [json.loads(each.value)["event"] for each in stack.read(stack.broker.events)]
        place = ["--home", home.path, *stack.flag, "--json"]
        check_history(events, qpd("status", *place).json["balances"], north, south)
        assert not stack.read(stack.broker.dead_letters)
        eventually(lambda: served.get().json()["event"] == len(events), "the server to catch up")

        # Step 4.
        audit = qpd("audit", *place, "--checkpoint", checkpoint, "--data", home.path).json
        assert audit["events"] == len(events)

        qpd("pause", *place)
        behind = ["--home", south.home, *stack.flag]
        run = qpd_process("status", *behind, env={"PYTHONPATH": old}, expect=1)
        assert "you need a newer qpd" in run.err
        assert qpd("status", *behind, "--json").json["state"] == "paused"


def check_history(events, balances, *members):
    """Hold the raw topic against what the members were told."""
    assert [event["number"] for event in events] == list(range(1, len(events) + 1))
    assert {event["version"] for event in events} == {1}
    for member in members:
        told, asked, charged = member.printed("id"), Counter(), Counter()
        for event in events:
            body, command = event["body"], event["cause"]["command"]
            if body["type"] == "TestGranted" and body["member"] == member.name:
                charged[body["request_id"]] += body["cost"]
            elif "request" not in body and command["sender"] == member.name:
                asked[command["id"]] += 1
                charged[command["id"]] += command.get("credits", 0)
        assert asked == Counter(each["id"] for each in told)
        assert dict(charged) == {each["id"]: each["cost"] for each in told}
        assert balances[member.name] == CREDITS - charged.total()
        assert "void" not in {each["status"] for each in told}
        assert any(each["status"] == "decided" and each["cost"] for each in told[-3:])
