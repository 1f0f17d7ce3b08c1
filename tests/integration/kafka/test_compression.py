"""Compressed batches, and others that a broker stores and a plain client cannot read back."""

import json
import shutil
import subprocess
from contextlib import closing

import pytest
from kafka import KafkaProducer
from kafka.record.default_records import DefaultRecordBatchBuilder

from qpd import Unavailable
from qpd.log.kafka.cluster import Cluster, Place
from qpd.log.kafka.letters import last_inputs
from qpd.log.kafka.publisher import Publisher
from qpd.log.kafka.reader import Reader
from tests.support.cli import qpd
from tests.support.needs import missing
from tests.support.stack import eventually

pytestmark = pytest.mark.kafka

FREE = {"effect": 0.8, "power": 0.8}
CODECS = ("gzip", "snappy", "lz4", "zstd")
TEXT = b"not a command " * 20
"""A producer leaves alone what does not get shorter."""


def stray(stack, topic, key, value, codec=None):
    """One batch from a producer of its own."""
    options = {"compression_type": codec, "max_request_size": 2**27, "enable_idempotence": False}
    with closing(KafkaProducer(**stack.broker.client_options(), **options)) as producer:
        return producer.send(topic, value, key=key.encode()).get(120)


def values(stack, topic):
    place = Place(topic, 0)
    with closing(Reader(stack.cluster, committed=True)) as reader:
        reader.start_at({place: 0})
        polls = list(reader.until(stack.cluster.ends([place], committed=True)))
    return [[record.value for record in poll] for poll in polls if poll]


def faust_has_passed(stack, sent):
    [offsets] = stack.cluster.admin.list_group_offsets(stack.broker.group).values()
    found = offsets.get(sent.topic_partition)
    return found and found.offset > sent.offset


def misnumbered(stack, topic, key, monkeypatch):
    """A faulty producer's record, which claims an offset far beyond its batch."""
    append, header = DefaultRecordBatchBuilder.append, DefaultRecordBatchBuilder.write_header

    def write_header(builder, *arguments):
        builder._last_offset = 0
        header(builder, *arguments)

    with monkeypatch.context() as patch:
        patch.setattr(DefaultRecordBatchBuilder, "write_header", write_header)
        patch.setattr(
            DefaultRecordBatchBuilder, "append", lambda b, _, *a, **k: append(b, 10**6, *a, **k)
        )
        return stray(stack, topic, key, TEXT)


def test_no_codec_and_no_stray_batch_stops_a_service_or_a_client(idle, tmp_path, monkeypatch):
    broker = idle.broker
    for topic in broker.topics:
        idle.configure(topic, {"compression.type": "lz4"})
    ledger = idle.start().open_ledger()
    for number, codec in enumerate(CODECS):
        for topic in broker.topics:
            idle.configure(topic, {"compression.type": codec})
        assert ledger.request("t", column=f"x{number}", **FREE).status == "decided"

    sent = {}
    for topic in broker.topics:
        idle.configure(topic, {"compression.type": "producer"})
        sent[topic] = [stray(idle, topic, ledger.id, TEXT, codec) for codec in CODECS]
        sent[topic].append(misnumbered(idle, topic, ledger.id, monkeypatch))
    sent[broker.requests].append(stray(idle, broker.requests, ledger.id, bytes(2**26), "zstd"))
    far_off = {"version": 1, "time_ms": 10**30, "partition": 0, "offset": 0}
    words = dict.fromkeys(("code", "message", "topic", "start"), "")
    stray(idle, broker.dead_letters, ledger.id, json.dumps(far_off | words).encode())
    assert ledger.request("t", column="shifted", **FREE).discovery

    def letters():
        found = qpd("dead-letters", "--json", *ledger.place).json
        return len(found) == 11 and [each for each in found if each["topic"] == broker.requests]

    found = eventually(letters, "the dead letters")
    assert [each["start"] for each in found] == [TEXT.decode()] * 4 + ["", ""]
    assert ["cannot be read" in each["message"] for each in found] == [False] * 4 + [True] * 2
    qpd("dead-letters", *ledger.place)
    fresh = qpd("status", "--home", tmp_path / "fresh", *idle.flag, "--json").json
    assert fresh["head"] == ledger.status().head
    eventually(lambda: faust_has_passed(idle, sent[broker.requests][-1]), "Faust")
    for service in (idle.processor, idle.custodian):
        assert "problem" not in {key for line in service.log_lines() for key in line}


def test_librdkafkas_framing_of_each_codec_is_read(idle):
    if not shutil.which("kcat"):
        missing("kcat")
    for codec in CODECS:
        command = ["kcat", "-P", "-b", idle.bootstrap, "-t", idle.broker.events, "-z", codec]
        lines = b"".join(b"%s %d %s\n" % (codec.encode(), n, TEXT) for n in range(300))
        subprocess.run(command, input=lines, check=True, timeout=120)
    expected = [b"%s %d %s" % (codec.encode(), n, TEXT) for codec in CODECS for n in range(300)]
    assert [value for poll in values(idle, idle.broker.events) for value in poll] == expected


def test_what_is_expanded_at_a_time_is_bounded(idle):
    events, large = idle.broker.events, bytes(20 * 2**20)
    idle.configure(events, {"max.message.bytes": str(2**22)})  # Snappy gains only 21 times.
    for codec in CODECS:
        stray(idle, events, "key", large, codec)
    for codec in CODECS:
        stray(idle, events, "key", large * 2, codec)
    idle.put(events, "key", b"last")
    polls = values(idle, events)
    assert [value for poll in polls for value in poll] == [large] * 4 + [None] * 4 + [b"last"]
    assert max(poll.count(large) for poll in polls) <= 2


def test_an_open_transaction_is_named_and_no_service_is_blamed(stack):
    ledger, options = stack.open_ledger(), stack.broker.client_options()
    place = Place(stack.broker.events, stack.cluster.partition_of(ledger.id))
    with (
        closing(KafkaProducer(**options, transactional_id=ledger.id)) as producer,
        closing(Cluster(stack.broker, patience_seconds=0.5)) as cluster,
        closing(Reader(cluster, committed=True)) as reader,
    ):
        producer.init_transactions()
        producer.begin_transaction()
        offset = producer.send(place.topic, TEXT, partition=place.partition).get(120).offset
        cause = f"transaction is still open at offset {offset} "
        try:
            reader.start_at({place: offset})
            with pytest.raises(Unavailable, match=cause):
                list(reader.until({place: offset + 1}))
            asked = ["t", "--column", "x0", "--effect", 0.8, "--power", 0.8, "--id", "held"]
            assert cause in qpd("request", *asked, "--timeout", 4, *ledger.place, expect=3).err
        finally:
            producer.abort_transaction()
    assert ledger.result("held", wait=True).status == "decided"


def test_a_stray_record_does_not_hide_how_far_the_processor_had_read(idle):
    topic = idle.broker.dead_letters
    for offset in (b"3", b"7"):
        idle.put(topic, "key", b"{}", headers=[("qpd-inputs", b'{"topic": %b}' % offset)])
    stray(idle, topic, "key", TEXT)
    assert last_inputs(idle.cluster, 0) == {"topic": 7}


def test_a_broker_that_lacks_a_topic_is_not_said_to_be_down(idle):
    admin, topic = idle.cluster.admin, idle.broker.requests
    admin.delete_topics([topic])
    eventually(lambda: topic not in admin.list_topics())
    with (
        closing(Cluster(idle.broker, patience_seconds=2)) as cluster,
        closing(Publisher(cluster)) as publisher,
        pytest.raises(Unavailable, match=f"has no topic {topic}"),
    ):
        publisher.publish_raw(topic, "0" * 32, TEXT)


def test_a_broker_that_refuses_a_record_is_not_said_to_be_down(idle):
    idle.configure(idle.broker.requests, {"max.message.bytes": "100"})
    with closing(Publisher(idle.cluster)) as publisher, pytest.raises(Unavailable) as raised:
        publisher.publish_raw(idle.broker.requests, "0" * 32, TEXT)
    assert "MessageSizeTooLarge" in str(raised.value)
    assert "down" not in str(raised.value)
