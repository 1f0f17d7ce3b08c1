"""Read models over a real events topic, which these tests write as a processor would."""

import secrets
from contextlib import closing

import pytest
from kafka import KafkaProducer

from qpd.home import Home
from qpd.log.interface import Batch
from qpd.log.kafka.address import Broker
from qpd.log.kafka.records import event_records
from qpd.log.kafka.topics import create_topics
from qpd.log.kafka.writer import Writer
from qpd.messages.events import PriceSet
from qpd.projections.topic_source import TopicSource
from tests.integration.projections.reading import built, following, tables
from tests.support.forgery import forge, short_history
from tests.support.histories import busy_history
from tests.support.scenario import Scenario
from tests.support.serving import PATIENCE_SECONDS, serving, store, until

pytestmark = pytest.mark.kafka


class Topic:
    def __init__(self, bootstrap):
        self.address = f"{bootstrap}/p{secrets.token_hex(4)}"
        self.broker = Broker.parse(self.address)
        create_topics(self.broker, 1)
        self.writer = Writer(self.broker, "test", 0)

    def outgoing(self, ledger, after=0):
        batch = Batch(ledger.ledger, after + 1, tuple(ledger.records[after:]), ledger.checkpoint())
        return list(event_records(self.broker.events, batch))

    def commit(self, ledger, after=0):
        self.writer.commit(self.outgoing(ledger, after))

    def source(self):
        """Under one name, so that another topic can stand for this one after a restore."""
        source = TopicSource(self.broker)
        source.name = "topic"
        return source


@pytest.fixture
def topic(bootstrap):
    topic = Topic(bootstrap)
    yield topic
    topic.writer.close()


def size_of(follower, ledger):
    follower.step()
    head = follower.models.heads.get(ledger.ledger)
    return head.chain.size if head else 0


def but_marks(found):
    return {name: rows for name, rows in found.items() if name != "marks"}


def test_an_aborted_transaction_is_never_shown(tmp_path, topic):
    ledger, aborted = short_history(), short_history()
    size = len(ledger.records)
    topic.commit(ledger)
    aborted.request("x8", label="aborted")
    ledger.tested("x9", label="committed")
    options = topic.broker.client_options() | {"transactional_id": topic.broker.prefix}
    with following(Home(tmp_path), topic.source()) as follower:
        with closing(KafkaProducer(**options)) as producer:
            producer.init_transactions()
            producer.begin_transaction()
            for name, key, value, headers in topic.outgoing(aborted, size):
                producer.send(name, value, key, list(headers), 0).get(PATIENCE_SECONDS)
            follower.catch_up()
            assert [size_of(follower, ledger) for _ in range(3)] == [size] * 3
            producer.abort_transaction()
        topic.commit(ledger, size)
        assert until(lambda: size_of(follower, ledger) > size)
        assert follower.models.heads[ledger.ledger].chain == ledger.position.chain
        assert "aborted" not in str(tables(follower.models.path))


def test_half_a_commit_is_held_back_even_over_a_restart(tmp_path, topic):
    ledger, other = busy_history(), Scenario(nonce="1" * 32)
    home, records = Home(tmp_path / "server"), topic.outgoing(ledger)
    topic.writer.commit(records[:20])
    topic.commit(other)
    assert built(home, topic.source())[0].keys() == {other.ledger}
    topic.writer.commit(records[20:])
    resumed = built(home, topic.source())
    assert resumed == built(home, topic.source(), rebuild=True)

    folder = built(store(tmp_path / "folder", ledger))[1]
    ours = {
        name: {row for row in rows if row[0] == ledger.ledger} for name, rows in resumed[1].items()
    }
    assert but_marks(ours) == but_marks(folder)


def test_a_broken_ledger_is_halted_and_the_others_go_on(tmp_path, topic):
    sound, broken = Scenario(), Scenario(nonce="1" * 32)
    topic.commit(broken)
    size = len(broken.records)
    number = forge(broken, PriceSet(), broken.asking())
    topic.commit(broken, size)
    garbage = [(topic.broker.events, key, b"{", ()) for key in (None, sound.ledger.encode())]
    topic.writer.commit(garbage)
    topic.commit(sound)
    with serving(tmp_path, broker=topic.address) as served:
        size = len(sound.records)
        sound.tested()
        topic.commit(sound, size)

        def listed():
            return {each["ledger"]: each for each in served.http.get("/api/ledgers").json()}

        until(lambda: listed()[sound.ledger]["event"] == len(sound.records))
        assert listed()[sound.ledger]["halted"] is None
        assert listed()[broken.ledger]["halted"]["event"] == number
        assert "cannot follow" in listed()[broken.ledger]["halted"]["cause"]
        assert "Halted" in served.http.get("/").text


def test_a_restored_topic_is_read_again_and_a_lost_event_halts(tmp_path, bootstrap, topic):
    whole, cut = short_history(), short_history(nonce="1" * 32)
    topic.commit(whole)
    topic.commit(cut)
    built(Home(tmp_path), topic.source())
    restored = Topic(bootstrap)
    with closing(restored.writer):
        restored.commit(Scenario(nonce="1" * 32))
        whole.tested("x9")
        restored.commit(whole)
    heads, _ = built(Home(tmp_path), restored.source())
    assert (heads[whole.ledger].chain, heads[whole.ledger].halt) == (whole.position.chain, None)
    assert "has lost or changed" in heads[cut.ledger].halt.cause
