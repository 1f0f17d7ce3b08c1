"""What readers make of an events topic that was forged, rewritten or restored."""

import json
import secrets
import sqlite3
from contextlib import closing

import pytest

from qpd import InputError, IntegrityError, Ledger
from qpd.log.kafka.handover import Handover
from qpd.log.kafka.replica import Replica
from qpd.log.kafka.topics import create_topics
from qpd.messages.records import parse_record, record_hash, seal
from tests.support.cli import qpd
from tests.support.forgery import misfit_after
from tests.support.scenario import Scenario, key_of
from tests.support.stack import eventually

pytestmark = pytest.mark.kafka

FREE = {"effect": 0.8, "power": 0.8}


def history(*columns, nonce="0" * 32):
    ledger = Scenario(columns=5, nonce=nonce)
    for column in columns:
        ledger.tested(column)
    return ledger


def publish(stack, ledger, records=None, **options):
    for record in ledger.records if records is None else records:
        stack.put(stack.broker.events, ledger.ledger, record, **options)


def restore(stack, *ledgers):
    """Make the events topic anew, with these histories in it."""
    admin, events = stack.cluster.admin, stack.broker.events
    admin.delete_topics([events])
    eventually(lambda: events not in admin.list_topics())
    create_topics(stack.broker)
    stack.new_producer()
    for ledger in ledgers:
        publish(stack, ledger)


def head_seen(stack, home, ledger):
    with Ledger.open(home, broker=stack.address, ledger=ledger.ledger) as reader:
        return reader.status().head


def replica_of(stack, folder):
    return closing(Replica(stack.cluster, [0], folder / "replica.sqlite"))


def is_live_after_a_restart(stack, folder, ledger):
    with replica_of(stack, folder) as replica:
        replica.catch_up()
        replica.save()
        return replica.is_live(ledger.ledger)


def handover(ledger, turn, to):
    fields = {"turn": turn, "to": to, "token": secrets.token_hex(32)}
    note = Handover(version=1, ledger=ledger.ledger, head=ledger.position.chain.head, **fields)
    return note.signed(ledger.keys["processor"])


def rewrite_as_version_1(folder, **changes):
    """A cache names its topic's ID, so a stored one would fit no topic that a test makes."""
    with closing(sqlite3.connect(folder / "replica.sqlite")) as cache, cache:
        marks = json.loads(dict(cache.execute("SELECT * FROM marks"))["replica-2"])
        old = {name: marks[name] for name in ("cursors", "custody", "halted", "inputs")}
        text = json.dumps(old | {"unseen": []} | changes)
        cache.execute("DELETE FROM marks")
        cache.execute("INSERT INTO marks VALUES ('replica-1', ?)", (text,))


def test_records_that_the_processor_did_not_sign_are_left_out(idle, tmp_path, caplog):
    ledger = history("x0")
    *earlier, last = ledger.records
    event, previous = parse_record(last).event, record_hash(earlier[-1])
    forgeries = [
        seal(event, previous, key_of("manager")),
        last.replace(b'"discovery":false', b'"discovery":true'),
        history(nonce="1" * 32).records[0],
        b"garbage",
        None,
    ]
    publish(idle, ledger, [forgeries[2], *earlier, *forgeries])
    assert head_seen(idle, tmp_path / "reader", ledger) == previous
    assert "6 record(s)" in caplog.text

    publish(idle, ledger, [last, earlier[2], *forgeries], headers=[("qpd-checkpoint", b"forged")])
    assert head_seen(idle, tmp_path / "reader", ledger) == ledger.position.chain.head
    with closing(idle.connect(ledger.ledger)) as connection:
        connection.sync()
        assert list(connection.book.log.read()) == ledger.records
        assert connection.book.log.note("checkpoint") is None
    with replica_of(idle, tmp_path) as replica:
        replica.catch_up()
        assert replica.position(ledger.ledger).chain == ledger.position.chain
        assert (replica.foreign_records, replica.halted) == (11, {})


def test_a_topic_restored_at_other_offsets_is_read_on(idle, tmp_path):
    ledger, other = history("x0"), history("x1", "x2", nonce="1" * 32)
    publish(idle, ledger)
    with (
        Ledger.open(tmp_path / "open", broker=idle.address) as still_open,
        replica_of(idle, tmp_path) as replica,
    ):
        assert head_seen(idle, tmp_path / "closed", ledger) == still_open.status().head
        replica.catch_up()
        replica.save()
        ledger.tested("x3")
        restore(idle, other, ledger)
        head = ledger.position.chain.head
        assert head_seen(idle, tmp_path / "closed", ledger) == head
        eventually(lambda: still_open.status().head == head)
    with replica_of(idle, tmp_path) as replica:
        replica.catch_up()
        assert (replica.position(ledger.ledger).chain.head, replica.halted) == (head, {})


@pytest.mark.parametrize("instead", [(), ("x1",), ("x1", "x2")], ids=["cut", "other", "longer"])
def test_a_history_that_does_not_extend_what_was_seen_raises_the_alarm(idle, tmp_path, instead):
    ledger = history("x0")
    publish(idle, ledger)
    head_seen(idle, tmp_path / "reader", ledger)
    with replica_of(idle, tmp_path) as replica:
        replica.catch_up()
        replica.save()
    restore(idle, history(*instead))
    for _ in range(2):
        with pytest.raises(IntegrityError, match="rewritten"):
            head_seen(idle, tmp_path / "reader", ledger)
        with replica_of(idle, tmp_path) as replica:
            replica.catch_up()
            replica.save()
            assert ledger.ledger in replica.halted
    with Ledger.open(tmp_path / "reader") as kept:
        assert list(kept.records()) == ledger.records


def age_states(folder):
    """Its states are then of an older shape, and are built again."""
    with closing(sqlite3.connect(folder / "replica.sqlite")) as cache:
        cache.execute("PRAGMA user_version = 1")


@pytest.mark.parametrize("upgraded", [False, True])
def test_a_halt_for_lost_events_lasts_until_they_are_back(idle, tmp_path, upgraded):
    ledger = history("x0")
    publish(idle, ledger)
    assert is_live_after_a_restart(idle, tmp_path, ledger)
    if upgraded:
        age_states(tmp_path)
        assert is_live_after_a_restart(idle, tmp_path, ledger)
        age_states(tmp_path)
    restore(idle)
    assert not is_live_after_a_restart(idle, tmp_path, ledger)
    restore(idle)
    publish(idle, ledger, ledger.records[:-1])
    assert not is_live_after_a_restart(idle, tmp_path, ledger)
    publish(idle, ledger, ledger.records[-1:])
    assert is_live_after_a_restart(idle, tmp_path, ledger)


@pytest.mark.parametrize("version", [1, 2])
def test_a_ledger_that_left_stays_closed_on_a_topic_without_the_handover(idle, tmp_path, version):
    ledger = history("x0")
    arrival, departure = handover(ledger, 1, "broker"), handover(ledger, 2, "folder")
    publish(idle, ledger, [*ledger.records, arrival, departure])
    assert not is_live_after_a_restart(idle, tmp_path, ledger)
    if version == 1:
        rewrite_as_version_1(tmp_path)
        assert not is_live_after_a_restart(idle, tmp_path, ledger)
    age_states(tmp_path)
    for kept in ([], [arrival]):
        restore(idle, ledger)
        publish(idle, ledger, kept)
        assert not is_live_after_a_restart(idle, tmp_path, ledger)
    publish(idle, ledger, [departure])
    with replica_of(idle, tmp_path) as replica:
        replica.catch_up()
        assert (replica.halted, replica.is_live(ledger.ledger)) == ({}, False)
        if version == 1:  # Until it has stored the tokens, it must take any early turn for old.
            replica.save()

    # It comes back to new topics, where the turns start again.
    restore(idle, ledger)
    publish(idle, ledger, [handover(ledger, 1, "broker")])
    assert is_live_after_a_restart(idle, tmp_path, ledger)


def test_a_cache_of_version_1_still_knows_what_it_had_yet_to_find(idle, tmp_path):
    ledger = history("x0")
    publish(idle, ledger)
    assert is_live_after_a_restart(idle, tmp_path, ledger)
    rewrite_as_version_1(tmp_path, cursors={}, unseen=[ledger.ledger])
    restore(idle)
    publish(idle, ledger, ledger.records[:-1])
    assert not is_live_after_a_restart(idle, tmp_path, ledger)
    publish(idle, ledger, ledger.records[-1:])
    assert is_live_after_a_restart(idle, tmp_path, ledger)


def test_an_event_of_a_newer_format_is_not_passed_over(idle, tmp_path):
    ledger = history()
    payload = json.dumps({"version": 3, "number": 99}, separators=(",", ":")).encode()
    signature = ledger.keys["processor"].sign(payload).encode()
    publish(
        idle, ledger, [*ledger.records, b'{"event":%b,"signature":"%b"}' % (payload, signature)]
    )
    with pytest.raises(IntegrityError, match="newer qpd"):
        head_seen(idle, tmp_path / "reader", ledger)


def test_a_broken_history_halts_its_own_ledger_alone(stack):
    ledger = stack.open_ledger()
    partition = stack.cluster.partition_of(ledger.id)
    while stack.cluster.partition_of((neighbour := stack.open_ledger()).id) != partition:
        neighbour.close()
    records = list(ledger.records())
    last = parse_record(records[-1]).event
    stack.put(stack.broker.events, ledger.id, misfit_after(records, stack.keys["processor"]))
    eventually(lambda: stack.processor.metric(f'qpd_halted{{ledger="{ledger.id}"}}'))
    with pytest.raises(IntegrityError, match=f"Event {last.number + 1} is wrong"):
        ledger.status()
    sent = stack.put(stack.broker.outcomes, ledger.id, last.cause.wire)
    assert eventually(lambda: stack.letter_codes([sent])[0]) == "halted"
    assert neighbour.request("t", column="x0", **FREE).status == "decided"


def test_a_fresh_folder_finds_its_ledger(idle, tmp_path, caplog):
    place = ["--home", tmp_path / "reader", "--broker", idle.address]
    assert "no ledger" in qpd("status", *place, expect=2).err
    first, second = history(), history(nonce="1" * 32)
    publish(idle, first)
    with Ledger.open(tmp_path / "early", broker=idle.address) as reader:
        assert reader.id == first.ledger
    assert first.ledger in caplog.text
    publish(idle, second)
    assert second.ledger in qpd("status", *place, expect=2).err
    assert "no ledger" in qpd("status", *place, "--ledger", "f" * 32, expect=2).err
    status = qpd("status", *place, "--ledger", second.ledger, "--json").json
    assert status["ledger"] == second.ledger
    with pytest.raises(InputError, match="its own --home"):
        Ledger.open(tmp_path / "reader", broker=idle.address, ledger=first.ledger)
