"""A steady load on several ledgers, sent and watched with plain Kafka clients."""

import itertools
import json
import math
import random
import threading
import time
from collections import Counter
from contextlib import closing

from kafka import KafkaConsumer, KafkaProducer, TopicPartition

from qpd.client.asking import request_of
from qpd.messages.commands import TransferCredits
from qpd.messages.signing import sign
from tests.support.stack import PATIENCE_SECONDS, eventually

MOST_WAITING = 4
INITIAL = 400
MEMBERS = ("manager", "north")
STRAY = b"neither a command nor an event " * 10
"""It is long, as a producer leaves uncompressed what would not get shorter."""


class Account:
    """What the load knows of one ledger."""

    def __init__(self, ledger, rows, key):
        ledger.add_member("north", key=key.public)
        ledger.transfer((rows - INITIAL) // 2, to="north")
        self.ledger, self.rows, self.samples = ledger, rows, INITIAL
        self.waiting = set()
        self.acknowledged = set()
        self.unsigned = 0
        self.settled = 0
        self.last_settled = time.monotonic()
        self.longest_pause = 0.0


class Load:
    """Requests that cost about a sample each, and transfers, which a repeat would also show in."""

    def __init__(self, stack, seed, ledgers=4, per_second=16, rows=3000):
        self.stack, self.per_second = stack, per_second
        self.send_twice = False
        self._draw, self._ids = random.Random(seed), itertools.count()
        self.accounts = {}
        self.stray_inputs = []
        used = Counter()
        # An ID is random, and every partition has to be under load.
        while len(self.accounts) < ledgers:
            ledger = stack.open_ledger(rows=rows, initial=INITIAL, q=0.99999)
            partition = stack.cluster.partition_of(ledger.id)
            if used[partition] < math.ceil(ledgers / stack.partitions):
                used[partition] += 1
                self.accounts[ledger.id] = Account(ledger, rows, stack.keys["manager"])
        self._sending, self._stop = threading.Event(), threading.Event()
        self._errors = []
        self._threads = [
            threading.Thread(target=self._guarded, args=(work,), daemon=True)
            for work in (self._send, self._watch)
        ]

    def __enter__(self):
        self._sending.set()
        for thread in self._threads:
            thread.start()
        self.await_service()
        self.take_pause()
        return self

    def __exit__(self, *_):
        self._stop.set()
        for thread in self._threads:
            thread.join(10)

    def await_service(self, tests=2):
        """Until every ledger has settled tests that it had not settled before this call."""
        goals = {each: each.settled + tests for each in self.accounts.values()}
        self._await(lambda: all(each.settled >= goal for each, goal in goals.items()), "service")

    def take_pause(self):
        """The longest that any ledger went with no test settled, since the last call."""
        longest = max(each.longest_pause for each in self.accounts.values())
        for each in self.accounts.values():
            each.longest_pause = 0.0
        return longest

    def drain(self):
        self._sending.clear()
        time.sleep(2 / self.per_second)
        self._await(lambda: not any(each.waiting for each in self.accounts.values()), "answers")

    def resume(self):
        for each in self.accounts.values():
            each.last_settled = time.monotonic()
        self._sending.set()

    def send_stray(self, topic, ledger, codec=None):
        """A record under a ledger's key, from a program that has no business there."""
        options = {"compression_type": codec, "enable_idempotence": False, "acks": "all"}
        with closing(KafkaProducer(**self._options(), **options)) as producer:
            sent = producer.send(topic, STRAY, key=ledger.encode()).get(PATIENCE_SECONDS)
        if topic == self.stack.broker.events:
            self.accounts[ledger].unsigned += 1
        elif topic != self.stack.broker.dead_letters:
            self.stray_inputs.append((topic, sent.partition, sent.offset))

    def _await(self, look, what):
        eventually(lambda: self._errors or look(), f"{what} (logs in {self.stack.folder})")
        assert not self._errors, self._errors

    def _guarded(self, work):
        try:
            work()
        except Exception as error:
            self._errors.append(error)
            raise

    def _options(self):
        return self.stack.broker.client_options() | {"reconnect_backoff_max_ms": 500}

    def _send(self):
        producer = KafkaProducer(**self._options(), enable_idempotence=False, acks="all")
        with closing(producer):
            for ledger, account in itertools.cycle(self.accounts.items()):
                if self._stop.wait(1 / self.per_second):
                    return
                if not self._sending.is_set() or len(account.waiting) >= MOST_WAITING:
                    continue
                command = self._command(ledger, account)
                wire = sign(command, self.stack.keys["manager"]).wire
                account.waiting.add(command.id)
                for _ in range(2 if self.send_twice else 1):
                    sent = producer.send(self.stack.broker.requests, wire, key=ledger.encode())
                    sent.add_callback(lambda _, a=account, id=command.id: a.acknowledged.add(id))
                    sent.add_errback(self._errors.append)

    def _command(self, ledger, account):
        sender, other = self._draw.sample(MEMBERS, 2)
        id = f"load-{next(self._ids)}"
        if self._draw.random() < 0.2:
            header = {"version": 1, "ledger": ledger, "sender": sender, "id": id}
            return TransferCredits(**header, to=other, credits=1)
        design = {"test": "t", "effect": round(6 / math.sqrt(account.samples), 5), "power": 0.8}
        column = f"x{self._draw.randrange(8)}"
        return request_of(ledger, design | {"column": column, "member": sender, "id": id})

    def _watch(self):
        options = {"isolation_level": "read_committed", "auto_offset_reset": "earliest"}
        with KafkaConsumer(**self._options(), **options) as consumer:
            events = self.stack.broker.events
            consumer.assign([TopicPartition(events, n) for n in range(self.stack.partitions)])
            while not self._stop.is_set():
                for record in itertools.chain(*consumer.poll(200).values()):
                    account = self.accounts.get(record.key.decode())
                    if account and record.value != STRAY:
                        self._see(account, json.loads(record.value)["event"])

    @staticmethod
    def _see(account, event):
        body = event["body"]
        if body["type"] == "TestGranted":
            account.samples = body["samples"]
        elif body["type"] != "TestRequested":
            account.waiting.discard(body.get("request_id") or event["cause"]["command"]["id"])
        if body["type"] == "TestSettled":
            now = time.monotonic()
            account.longest_pause = max(account.longest_pause, now - account.last_settled)
            account.settled, account.last_settled = account.settled + 1, now
