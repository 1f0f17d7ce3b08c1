"""The faults. Each returns once it has struck and all that it stopped has been started again."""

import os
import shutil
import signal
import time
from contextlib import closing

from kafka import OffsetAndMetadata, TopicPartition, errors

from qpd.log.kafka.cluster import Cluster
from tests.support.stack import eventually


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
    "processor_killed_before_commit": 3,
    "processor_killed_after_commit": 3,
    "processor_killed_with_a_standby": 1,
    "custodian_killed": 3,
    "second_processor_joins_and_leaves": 1,
    "processor_paused_until_replaced": 1,
    "send_fails_inside_a_transaction": 8,
    "answer_to_a_commit_is_lost": 8,
    "state_caches_deleted": 1,
    "consumer_offsets_reset": 1,
    "every_command_sent_twice": 8,
}
OF_BROKERS = {"broker_restarted": 1, "broker_killed": 1}
"""Each with how often it comes up in a deck of 40. The slow ones come up less."""
