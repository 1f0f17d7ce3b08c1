"""Moving a ledger between its folder and Kafka."""

import shutil
import signal
import subprocess
import sys
from contextlib import closing

import pytest

from qpd import InputError, IntegrityError, Ledger, Refused
from qpd.client import moving
from qpd.client.connection import Address
from qpd.home import Home
from qpd.log.kafka.cluster import Cluster
from qpd.log.kafka.publisher import Publisher
from qpd.log.sqlite import COPY_OF, SqliteLog
from tests.support.cli import qpd, qpd_process
from tests.support.needs import ROOT
from tests.support.stack import eventually
from tests.support.stored import unpack

pytestmark = pytest.mark.kafka

COSTLY = {"effect": 0.25, "power": 0.8}


@pytest.fixture
def home(stack, tmp_path):
    home = stack.embedded_ledger(tmp_path.name)
    with Ledger.open(home.path) as ledger:
        ledger.request("t", column="shifted", **COSTLY)
    return home


def move(stack, home, way, expect=0):
    return qpd("move", way, "--home", home.path, "--broker", stack.address, "--json", expect=expect)


def records_in(home, broker=None, ledger=None):
    with Ledger.open(home, broker=broker, ledger=ledger) as opened:
        return list(opened.records())


def writable_places(stack, home, scratch):
    """Where a command is accepted. The broker is tried from another folder with the same keys."""
    shutil.copytree(home.keyring.folder, scratch / "keys", dirs_exist_ok=True)
    places = []
    for place, options in {
        "folder": {"home": home.path},
        "broker": {"home": scratch, "broker": stack.address, "ledger": home.ledger_id()},
    }.items():
        try:
            with Ledger.open(**options) as ledger:
                ledger.set_price("1", "EUR")
            places.append(place)
        except (Refused, InputError):
            pass
    return places


def test_a_ledger_moves_there_and_back_twice_with_the_same_events(stack, home, tmp_path):
    for turn in range(2):
        before = records_in(home.path)
        moved = move(stack, home, "--to-broker").json
        assert move(stack, home, "--to-broker").json == moved
        assert records_in(tmp_path / f"auditor{turn}", stack.address, moved["ledger"]) == before
        assert writable_places(stack, home, tmp_path / "other") == ["broker"]
        with Ledger.open(home.path, broker=stack.address) as ledger:
            assert ledger.request("t", column="x0", **COSTLY).status == "decided"
            before, head = list(ledger.records()), ledger.status().head

        assert move(stack, home, "--to-folder").json["head"] == head
        assert records_in(home.path) == before
        assert writable_places(stack, home, tmp_path / "other") == ["folder"]
        with Ledger.open(home.path) as ledger:
            assert ledger.request("t", column="x1", **COSTLY).status == "decided"
            assert ledger.audit().ok


def test_the_processor_itself_refuses_a_ledger_that_has_left(stack, home):
    move(stack, home, "--to-broker")
    with Ledger.open(home.path, broker=stack.address) as ledger:
        move(stack, home, "--to-folder")
        with pytest.raises((Refused, InputError), match=r"has moved|holds the ledger itself"):
            ledger.set_price("2", "EUR")
    with Ledger.open(home.path) as ledger:
        ledger.set_price("1", "EUR")
        newest = list(ledger.events())[-1].cause
    sent = stack.put(stack.broker.requests, home.ledger_id(), newest.wire)
    assert eventually(lambda: stack.letter_codes([sent])[0]) == "moved"


def test_an_old_request_for_the_ledger_cannot_be_played_again(stack, home, monkeypatch):
    requests, publish = [], Publisher.publish_raw

    def overheard(publisher, topic, ledger, value):
        requests.append(value)
        return publish(publisher, topic, ledger, value)

    monkeypatch.setattr(Publisher, "publish_raw", overheard)
    for way in ("--to-broker", "--to-folder", "--to-broker"):
        move(stack, home, way)
    key = home.ledger_id().encode()
    sent = stack.put(stack.broker.requests, key, requests[-1])
    assert eventually(lambda: stack.letter_codes([sent])[0]) == "moved"
    with Ledger.open(home.path, broker=stack.address) as ledger:
        ledger.set_price("1", "EUR")


def is_killed_moving(stack, home, way, steps, last_step):
    command = [sys.executable, "-m", "tests.integration.kafka.dying_move", steps, str(last_step)]
    command += ["move", way, "--home", home.path, *stack.flag]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode in (0, -signal.SIGKILL), done.stderr
    return done.returncode != 0


@pytest.mark.parametrize("way", ["--to-broker", "--to-folder"])
def test_a_move_killed_after_any_write_leaves_at_most_one_copy_writable(stack, home, tmp_path, way):
    """Each attempt dies just after one more write than the last, until one gets through."""
    back = "--to-folder" if way == "--to-broker" else "--to-broker"
    if way == "--to-folder":
        move(stack, home, back)
    last_write = 1
    while is_killed_moving(stack, home, way, "writes", last_write):
        assert len(writable_places(stack, home, tmp_path / "other")) <= 1
        move(stack, home, way)
        assert writable_places(stack, home, tmp_path / "other") == [way.removeprefix("--to-")]
        move(stack, home, back)
        last_write += 1
    assert last_write > 3
    with Ledger.open(home.path) as ledger:
        assert ledger.audit().ok


def test_a_move_killed_inside_its_transactions_sends_each_event_once(stack, home, tmp_path):
    before, key = records_in(home.path), home.ledger_id().encode()
    # First among the events, and then at the handover.
    assert is_killed_moving(stack, home, "--to-broker", "transactions", 1)
    assert is_killed_moving(stack, home, "--to-broker", "transactions", 2)
    move(stack, home, "--to-broker")

    def on_topic(isolation):
        return [
            each.value for each in stack.read(stack.broker.events, isolation) if each.key == key
        ]

    assert len(on_topic("read_uncommitted")) == 2 * (len(before) + 1)
    assert on_topic("read_committed")[:-1] == before
    assert writable_places(stack, home, tmp_path / "other") == ["broker"]


def test_a_move_whose_topics_are_lost_half_way_ends_by_a_restore(idle):
    home = idle.embedded_ledger("study")
    before = records_in(home.path)
    assert is_killed_moving(idle, home, "--to-broker", "writes", 2)
    assert (
        "move here is unfinished"
        in qpd_process("status", *idle.flag, "--home", idle.folder / "r").err
    )
    idle.lose_topics()
    assert "`qpd restore`" in move(idle, home, "--to-broker", expect=2).err
    qpd("restore", "--home", home.path, *idle.flag)
    assert records_in(idle.folder / "reader", idle.address) == before


def test_only_one_of_two_complete_folders_gets_the_ledger(stack, home, tmp_path):
    move(stack, home, "--to-broker")
    twin = Home(shutil.copytree(home.path, tmp_path / "twin"))
    move(stack, home, "--to-folder")
    assert "another folder" in move(stack, twin, "--to-folder", expect=1).err


def test_an_old_copy_cannot_be_moved_over_the_ledger(stack, home, tmp_path):
    backup = Home(shutil.copytree(home.path, tmp_path / "backup"))
    move(stack, home, "--to-broker")
    assert "already in use" in move(stack, backup, "--to-broker", expect=1).err
    with Ledger.open(home.path, broker=stack.address) as ledger:
        ledger.set_price("1", "EUR")
    move(stack, home, "--to-folder")
    with pytest.raises(IntegrityError, match="old copy"):
        moving.move_to_broker(backup, Address(broker=stack.address))


def test_only_the_folder_that_took_the_ledger_can_give_it_back(stack, home, tmp_path, monkeypatch):
    backup = Home(shutil.copytree(home.path, tmp_path / "backup"))
    move(stack, home, "--to-broker")
    move(stack, home, "--to-folder")
    assert "another folder" in move(stack, backup, "--to-broker", expect=1).err

    with Ledger.open(home.path) as ledger:
        ledger.set_price("1", "EUR")
    longer = Home(shutil.copytree(home.path, tmp_path / "longer"))
    with closing(SqliteLog(longer.log)) as log:
        log.set_note(COPY_OF, stack.address)
    # The shared processor decides nothing for a ledger that is away.
    monkeypatch.setattr(Cluster, "has_processor", lambda _: False)
    restore = ["restore", "--home", longer.path, *stack.flag]
    assert "--even-if-moved" in qpd(*restore, expect=1).err
    assert writable_places(stack, backup, tmp_path / "other") == ["folder"]
    qpd(*restore, "--even-if-moved")
    assert writable_places(stack, longer, tmp_path / "other") == ["broker"]


def test_a_folder_that_could_not_run_the_ledger_is_not_given_it(stack, home, tmp_path):
    move(stack, home, "--to-broker")
    member = Home(tmp_path / "member")
    records_in(member.path, stack.address, home.ledger_id())
    assert "key of the manager" in move(stack, member, "--to-folder", expect=2).err
    shutil.copytree(home.keyring.folder, member.keyring.folder)
    assert "lacks the deposits" in move(stack, member, "--to-folder", expect=2).err
    assert writable_places(stack, home, tmp_path / "other") == ["broker"]


def test_a_live_folder_is_never_mixed_with_a_broker(stack, home):
    run = qpd("status", "--home", home.path, "--broker", stack.address, expect=2)
    assert "qpd move" in run.err
    assert qpd("status", "--home", home.path, "--json").json["copy_of"] is None


def test_a_released_ledger_carries_on_through_the_broker_and_adopts_rules_2(stack, tmp_path):
    home = Home(shutil.move(unpack("format-1", tmp_path) / "ledger", stack.ledgers / "format-1"))
    for key in home.keyring.folder.glob("processor.*"):
        shutil.copy(key, stack.home.keyring.folder)
    move(stack, home, "--to-broker")
    asked = {"effect": 0.15, "power": 0.8, "member": "north"}
    with Ledger.open(home.path, broker=stack.address) as ledger:
        assert ledger.request("t", column="y", **asked).rewarded
        ledger.adopt()
        assert ledger.request("t", column="y", mu=50, **asked).unrewarded == "follow_up"
        assert ledger.audit(checkpoints=[tmp_path / "checkpoint.txt"], data=home.path).ok
