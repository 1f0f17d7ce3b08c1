"""The faults. Each returns once it has struck and all that it stopped has been started again."""

import os
import shutil
import signal
import time
from contextlib import closing

from kafka import OffsetAndMetadata, TopicPartition, errors

from qpd.log.kafka.cluster import Cluster
from tests.support.stack import eventually

CODECS = ("gzip", "snappy", "lz4", "zstd")
DEADLINES_AWAY = 3


class Faults:
    """`brokers` is a LocalBroker, for the faults that need one."""

    def __init__(self, load, draw, brokers=None):
        self.load, self.stack, self.draw, self.brokers = load, load.stack, draw, brokers
        self.first = self.stack.processor
        self.second = self.stack.new_processor("second")

    def strike(self, name):
        self.load.take_pause()
        getattr(self, name)()
        self.load.await_service()
        return self.load.take_pause()

    def processor_killed_before_commit(self):
        self._die("kill before commit")
        self.first.start().await_ready()

    def processor_killed_after_commit(self):
        self._die("kill after commit")
        self.first.start().await_ready()

    def processor_killed_with_a_standby(self):
        self._join()
        self._die(self.draw.choice(["kill before commit", "kill after commit"]))
        self._await_sole(self.second)
        self.load.await_service()
        self.first.start().await_ready()
        self._leave()

    def custodian_killed(self):
        self.stack.custodian.kill()
        self.stack.custodian.start().await_ready()

    def second_processor_joins_and_leaves(self):
        self._join()
        self._leave()

    def processor_paused_until_replaced(self):
        self._join()
        # Inside a transaction, it wakes about to commit decisions that have since been made again.
        self._trigger("pause before commit")
        try:
            self._await_sole(self.second)
            self.load.await_service()
        finally:
            os.kill(self.first.child.pid, signal.SIGCONT)
        eventually(lambda: len(self.second.partitions()) < self.stack.partitions, "a rebalance")
        self.load.await_service()
        self._leave()

    def send_fails_inside_a_transaction(self):
        self._survive("fail a send")

    def answer_to_a_commit_is_lost(self):
        self._survive("lose the commit's answer")

    def state_caches_deleted(self):
        self.first.kill()
        self.stack.custodian.kill()
        shutil.rmtree(self.stack.home.cache)
        self.stack.start()

    def consumer_offsets_reset(self):
        self.first.kill()
        broker = self.stack.broker
        starts = {
            TopicPartition(topic, partition): OffsetAndMetadata(0, "", -1)
            for topic in (broker.requests, broker.outcomes)
            for partition in range(self.stack.partitions)
        }

        def reset():
            # A new client each time, as kafka-python never forgets a group's coordinator.
            with closing(Cluster(broker)) as cluster:
                alter = cluster.admin.alter_group_offsets
                answers = cluster.patiently(lambda: alter(broker.group, starts))
            time.sleep(0.3)
            return set(answers.values()) == {errors.NoError}

        eventually(reset, "the dead processor's session to end")
        self.first.start().await_ready()

    def every_command_sent_twice(self):
        self.load.send_twice = True
        self.load.await_service(tests=3)
        self.load.send_twice = False

    def codecs_set_on_the_topics(self):
        """They stay, so that later faults strike compressed topics."""
        for topic, codec in zip(self.stack.broker.topics, self.draw.sample(CODECS, 4), strict=True):
            self.stack.configure(topic, {"compression.type": codec})

    def stray_compressed_records(self):
        for topic, codec in zip(self.stack.broker.topics, self.draw.sample(CODECS, 4), strict=True):
            self.stack.configure(topic, {"compression.type": "producer"})
            self.load.send_stray(topic, self._ledger(), codec)

    def unsigned_record_on_the_events_topic(self):
        self.load.send_stray(self.stack.broker.events, self._ledger())

    def processors_clock_a_year_ahead(self):
        sign = self.first.trigger.with_suffix(".clock")
        sign.touch()
        try:
            self.load.await_service()
        finally:
            sign.unlink()

    def custodian_away_for_several_deadlines(self):
        """On a ledger of its own, as a deadline this short would not outlast the other faults."""
        self.stack.custodian.kill()
        ledger, ids = self.stack.open_ledger(deadline_seconds=1), ["a", "b", "c", "d"]
        for number, id in enumerate(ids):
            ledger.request("t", column=f"x{number}", effect=0.25, power=0.8, id=id, wait=False)
        lost = ledger.result("a", wait=True)
        time.sleep(DEADLINES_AWAY - 1)
        status = ledger.status()
        assert (lost.reason, status.void, status.queued) == ("deadline", 1, 3)
        assert status.balances["manager"] == 300 - lost.cost < 300
        self.stack.custodian.start().await_ready()
        assert "decided" in [ledger.result(id, wait=True).status for id in ids]
        assert ledger.audit().ok
        ledger.close()

    def ledger_paused_and_resumed(self):
        ledger = self.load.accounts[self._ledger()].ledger
        ledger.pause()
        eventually(lambda: (now := ledger.status()).queued and not now.open, "a request to wait")
        ledger.resume()

    def broker_restarted(self):
        self.brokers.restart_node(self._node())

    def broker_killed(self):
        node = self._node()
        self.brokers.kill_node(node)
        if len(self.brokers.bootstrap.split(",")) > 1:
            self.load.await_service()
        self.brokers.start_node(node)

    def await_full_strength(self):
        """A second fault before every replica is back in step would be two brokers lost."""

        def are_in_step():
            cluster = self.stack.cluster
            topics = cluster.patiently(cluster.admin.describe_topics)
            partitions = [each for topic in topics for each in topic["partitions"]]
            return all(len(each["isr_nodes"]) == len(each["replica_nodes"]) for each in partitions)

        eventually(are_in_step, "the replicas")

    def _ledger(self):
        return self.draw.choice(list(self.load.accounts))

    def _node(self):
        self.await_full_strength()
        return self.draw.randrange(len(self.brokers.bootstrap.split(",")))

    def _trigger(self, fault):
        self.first.trigger.write_text(fault)
        eventually(lambda: not self.first.trigger.exists(), fault)

    def _die(self, fault):
        self._trigger(fault)
        eventually(lambda: not self.first.is_running, "the processor to die")
        assert self.first.child.kill() == -signal.SIGKILL

    def _survive(self, fault):
        takeovers = self.first.metric("qpd_takeovers_total")
        self._trigger(fault)
        eventually(lambda: self.first.metric("qpd_takeovers_total") > takeovers, "a new writer")

    def _join(self):
        self.second.start().await_ready()
        eventually(lambda: self.second.partitions() and self.first.partitions(), "a share each")
        self.load.await_service()

    def _leave(self):
        assert self.second.stop() == 0
        self._await_sole(self.first)

    def _await_sole(self, processor):
        eventually(lambda: len(processor.partitions()) == self.stack.partitions, "a takeover")


OF_SERVICES = {
    "codecs_set_on_the_topics": 2,
    "stray_compressed_records": 2,
    "unsigned_record_on_the_events_topic": 2,
    "processors_clock_a_year_ahead": 1,
    "custodian_away_for_several_deadlines": 1,
    "ledger_paused_and_resumed": 1,
    "processor_killed_before_commit": 3,
    "processor_killed_after_commit": 3,
    "processor_killed_with_a_standby": 1,
    "custodian_killed": 3,
    "second_processor_joins_and_leaves": 1,
    "processor_paused_until_replaced": 1,
    "send_fails_inside_a_transaction": 5,
    "answer_to_a_commit_is_lost": 5,
    "state_caches_deleted": 1,
    "consumer_offsets_reset": 1,
    "every_command_sent_twice": 5,
}
OF_BROKERS = {"broker_restarted": 1, "broker_killed": 1}
"""Each with how often it comes up in a deck of 40. The slow ones come up less."""
