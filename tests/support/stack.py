"""A real processor and custodian, each in a process of its own, on topics of their own."""

import functools
import json
import os
import random
import secrets
import shutil
import sys
import time
import urllib.request
from contextlib import ExitStack, closing
from pathlib import Path

import httpx
from kafka import KafkaConsumer, KafkaProducer, TopicPartition
from kafka.admin import ConfigResource

from qpd import Ledger
from qpd.client.connection import Address, connect
from qpd.home import Home
from qpd.log.kafka.address import Broker
from qpd.log.kafka.cluster import Cluster
from qpd.log.kafka.topics import create_topics
from qpd.testing.child import Child, free_ports
from tests.support.needs import ROOT

ROLES = ("manager", "custodian", "processor")
PATIENCE_SECONDS = 240
"""Far above what anything takes, so that a loaded machine fails no test."""


def eventually(look, what="a condition", seconds=PATIENCE_SECONDS):
    give_up = time.monotonic() + seconds
    while not (found := look()):
        assert time.monotonic() < give_up, f"waited {seconds} s for {what}"
        time.sleep(0.05)
    return found


def write_table(path, rows=600, nulls=8, seed=0):
    """Simulated columns: x0, x1, ... have mean 0, and `shifted` has mean 1."""
    draw = random.Random(seed)
    lines = [",".join([*(f"x{number}" for number in range(nulls)), "shifted"])]
    for _ in range(rows):
        cells = [draw.gauss(0, 1) for _ in range(nulls)] + [draw.gauss(1, 1)]
        lines.append(",".join(f"{cell:.5f}" for cell in cells))
    path.write_text("\n".join(lines) + "\n")
    return path


class Service:
    """It keeps its port and its log over restarts."""

    def __init__(self, name, arguments, folder, module="qpd"):
        self.name = name
        [self.port] = free_ports(1)
        self.log = folder / f"{name}.log"
        self.trigger = folder / f"{name}.fault"
        self._command = [sys.executable, "-m", module, *map(str, arguments), f"--port={self.port}"]
        self.child = None

    def start(self):
        path = os.pathsep.join(filter(None, [os.environ.get("PYTHONPATH"), str(ROOT)]))
        settings = {"PYTHONPATH": path, "FAULT_TRIGGER": str(self.trigger)}
        self.child = Child(self._command, self.log, os.environ | settings)
        return self

    @property
    def is_running(self):
        return self.child is not None and self.child.exit_code is None

    def get(self, path):
        """The body of a 200 answer, or None."""
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        try:
            with opener.open(f"http://127.0.0.1:{self.port}{path}", timeout=10) as answer:
                return answer.read().decode()
        except OSError:
            return None

    def readiness(self):
        """The status and the body of /ready."""
        answer = httpx.get(f"http://127.0.0.1:{self.port}/ready", trust_env=False, timeout=60)
        return answer.status_code, answer.json()

    def await_ready(self):
        def is_ready():
            assert self.is_running, self.child.output()
            return self.get("/ready")

        eventually(is_ready, f"{self.name} to be ready (see {self.log})")
        return self

    def metric(self, name):
        """The sum of the series whose text starts like this."""
        lines = (self.get("/metrics") or "").splitlines()
        return sum(float(line.rpartition(" ")[2]) for line in lines if line.startswith(name))

    def log_lines(self):
        """Of the current run."""
        return [json.loads(line) for line in self.child.output().split("\n")[:-1]]

    def partitions(self):
        given = [line["partitions"] for line in self.log_lines() if "partitions" in line]
        return given[-1] if given else []

    def stop(self):
        return self.child.stop()

    def kill(self):
        if self.child is not None:
            self.child.kill()


class Stack:
    """All its ledgers share one key for each role. Nothing runs until `start`."""

    def __init__(self, bootstrap, folder, partitions=2, processor_module="qpd", options=""):
        self.bootstrap, self.folder, self.partitions = bootstrap, Path(folder), partitions
        self.address = f"{bootstrap}/t{secrets.token_hex(4)}{options}"
        self.flag = ["--broker", self.address]
        self.broker = Broker.parse(self.address)
        self.home = Home(self.folder / "services")
        self.keys = {role: self.home.keyring.create(role) for role in ROLES}
        self.ledgers = self.folder / "ledgers"
        self.ledgers.mkdir()
        self._module = processor_module
        self._cleanup = ExitStack()
        create_topics(self.broker, partitions)
        self.processor = self.new_processor("processor", "--instance=first")
        self.custodian = self._service("custodian", ["custodian", self.ledgers])

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._cleanup.close()

    def start(self):
        services = [self.processor.start(), self.custodian.start()]
        for service in services:
            service.await_ready()
        return self

    def new_processor(self, name, *flags):
        return self._service(name, ["processor", *flags], self._module)

    def new_home(self, name=None):
        """A folder with the three keys, which the custodian will serve."""
        home = Home(self.ledgers / (name or secrets.token_hex(4)))
        home.keyring.folder.mkdir(parents=True)
        for role, key in self.keys.items():
            shutil.copy(self.home.keyring.path_of(role, key.public), home.keyring.folder)
        return home

    def open_ledger(self, name=None, rows=600, initial=300, table=None, **terms):
        home = self.new_home(name)
        if table is None and not (table := self.folder / f"{rows}.csv").exists():
            write_table(table, rows)
        terms |= {"initial": initial, "timeout_seconds": 5 * PATIENCE_SECONDS}
        ledger = Ledger.create(home.path, table, broker=self.address, **terms)
        ledger.home, ledger.place = home, ["--home", home.path, *self.flag]
        ledger.processor_keys = self.home.keyring
        return self._cleanup.enter_context(ledger)

    def connect(self, ledger):
        """From a new folder with no keys. The ledger need not be open yet."""
        home = Home(self.folder / secrets.token_hex(4))
        home.bind(ledger)
        return connect(home, Address(broker=self.address, timeout_seconds=5 * PATIENCE_SECONDS))

    @functools.cached_property
    def cluster(self):
        return self._cleanup.enter_context(closing(Cluster(self.broker, PATIENCE_SECONDS)))

    @functools.cached_property
    def producer(self):
        """A plain one, as any other program would have."""
        producer = KafkaProducer(**self.broker.client_options(), max_request_size=2_000_000)
        self._cleanup.callback(producer.close, 1)
        return producer

    def new_producer(self):
        vars(self).pop("producer", None)

    def configure(self, topic, settings):
        """Change these settings of a topic, as an operator might, and keep the others."""
        admin = self.cluster.admin
        admin.alter_configs([ConfigResource("TOPIC", topic, dict(settings))])

        def is_in_force():
            found = admin.describe_configs([ConfigResource("TOPIC", topic)], config_filter="all")
            return all(found["topic"][topic][key]["value"] == settings[key] for key in settings)

        eventually(is_in_force, f"{settings} on {topic}")

    def lose_topics(self):
        """Delete them all, and make them anew."""
        admin, topics = self.cluster.admin, set(self.broker.topics)
        admin.delete_topics(list(topics))
        eventually(lambda: not topics & set(admin.list_topics()))
        create_topics(self.broker, self.partitions)
        self.new_producer()

    def embedded_ledger(self, name):
        """The folder of a new embedded ledger, where the services will find it after a move."""
        home = Home(self.ledgers / name)
        Ledger.create(home.path, write_table(self.folder / f"{name}.csv"), initial=300).close()
        shutil.copy(next(home.keyring.folder.glob("processor.*")), self.home.keyring.folder)
        return home

    def letter_codes(self, sent):
        """For each record that was put, its dead letter's code or None."""
        letters = [json.loads(each.value) for each in self.read(self.broker.dead_letters)]
        codes = {(one["topic"], one["partition"], one["offset"]): one["code"] for one in letters}
        return [codes.get((each.topic, each.partition, each.offset)) for each in sent]

    def put(self, topic, key, value, **options):
        key = key.encode() if isinstance(key, str) else key
        return self.producer.send(topic, value, key=key, **options).get(PATIENCE_SECONDS)

    def read(self, topic, isolation="read_committed"):
        """All of a topic, read with none of the code under test."""
        options = self.broker.client_options() | {"isolation_level": isolation}
        with KafkaConsumer(**options, auto_offset_reset="earliest") as consumer:
            places = [TopicPartition(topic, each) for each in range(self.partitions)]
            ends = consumer.end_offsets(places, timeout_ms=1000 * PATIENCE_SECONDS)
            consumer.assign(places)
            records = []
            while any((consumer.position(each) or 0) < ends[each] for each in places):
                for batch in consumer.poll(100, max_records=5000).values():
                    records += batch
            return records

    def _service(self, name, arguments, module="qpd"):
        arguments = [*arguments, "--home", self.home.path, "--broker", self.address]
        service = Service(name, arguments, self.folder, module)
        self._cleanup.callback(service.kill)
        return service


def shared_stack(bootstrap, pytestconfig, tmp_path_factory):
    """One running stack for the whole test run, whichever conftest.py asks first."""
    if not hasattr(pytestconfig, "qpd_stack"):
        stack = Stack(bootstrap, tmp_path_factory.mktemp("stack"))
        pytestconfig.add_cleanup(stack.__exit__)
        pytestconfig.qpd_stack = stack.start()
    return pytestconfig.qpd_stack
