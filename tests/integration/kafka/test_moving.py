"""Moving a ledger between its folder and Kafka."""

import shutil
from contextlib import closing

import pytest

from qpd import InputError, IntegrityError, Ledger, Refused
from qpd.client import moving
from qpd.client.connection import Address
from qpd.home import Home
from qpd.log.kafka.cluster import Cluster
from qpd.log.kafka.publisher import Publisher
from qpd.log.kafka.writer import Writer
from qpd.log.sqlite import COPY_OF, SqliteLog
from tests.support.cli import qpd
from tests.support.stack import eventually, write_table

pytestmark = pytest.mark.kafka

COSTLY = {"effect": 0.25, "power": 0.8}


class Killed(BaseException):
    pass


@pytest.fixture
def home(stack, tmp_path):
    """An embedded ledger with one test, where the services will find it after a move."""
    home = Home(stack.ledgers / tmp_path.name)
    with Ledger.create(home.path, write_table(tmp_path / "rows.csv"), initial=300) as ledger:
        ledger.request("t", column="shifted", **COSTLY)
    shutil.copy(next(home.keyring.folder.glob("processor.*")), stack.home.keyring.folder)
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


@pytest.mark.parametrize("way", ["--to-broker", "--to-folder"])
def test_a_move_killed_at_any_step_leaves_at_most_one_copy_writable(
    stack, home, tmp_path, monkeypatch, way
):
    """Each attempt dies just after one more write than the last, until one gets through."""
    there, back = moving.move_to_broker, moving.move_to_folder
    if way == "--to-folder":
        there, back = back, there
        back(home, Address(broker=stack.address))
    writes_left = [None]

    def dying(write):
        def wrapper(*arguments):
            result = write(*arguments)
            is_nested = (
                isinstance(arguments[0], SqliteLog) and arguments[0]._connection.in_transaction
            )
            if writes_left[0] is not None and not is_nested:
                writes_left[0] -= 1
                if writes_left[0] == 0:
                    raise Killed
            return result

        return wrapper

    writes = {SqliteLog: ("copy", "set_note"), Writer: ("commit",), Publisher: ("publish_raw",)}
    for owner, names in writes.items():
        for name in names:
            monkeypatch.setattr(owner, name, dying(getattr(owner, name)))
    for last_write in range(1, 20):
        writes_left[0] = last_write
        try:
            there(home, Address(broker=stack.address))
            break
        except Killed:
            writes_left[0] = None
        assert len(writable_places(stack, home, tmp_path / "other")) <= 1
        there(home, Address(broker=stack.address))
        assert writable_places(stack, home, tmp_path / "other") == [way.removeprefix("--to-")]
        back(home, Address(broker=stack.address))
    writes_left[0] = None
    assert 3 < last_write < 19
    with Ledger.open(home.path) as ledger:
        assert ledger.audit().ok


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
