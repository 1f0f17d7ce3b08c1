"""Whatever the test tools start must end with them."""

import socket
import subprocess
import sys
import time

import pytest

from qpd.errors import InputError, Unavailable
from qpd.testing import jars
from qpd.testing.child import Child, free_ports
from tests.support.brokers import local_broker

SERVER = "import socket, time; s = socket.create_server(('127.0.0.1', {})); time.sleep(120)"
PARENT = """
import pathlib, sys, time
from qpd.testing.child import Child
child = Child([sys.executable, "-c", sys.argv[1]], pathlib.Path(sys.argv[2]))
time.sleep(120)
"""


def listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def eventually(condition):
    deadline = time.monotonic() + 60
    while not condition() and time.monotonic() < deadline:
        time.sleep(0.1)
    return condition()


def test_a_child_ends_when_its_parent_is_killed(tmp_path):
    (port,) = free_ports(1)
    parent = subprocess.Popen([sys.executable, "-c", PARENT, SERVER.format(port), tmp_path / "log"])
    try:
        assert eventually(lambda: listening(port))
    finally:
        parent.kill()
        parent.wait()
    assert eventually(lambda: not listening(port))


def test_a_child_that_ignores_a_request_to_stop_is_killed(tmp_path):
    child = Child(["sh", "-c", "trap '' TERM; echo ready; sleep 120"], tmp_path / "log")
    assert eventually(lambda: child.output() == "ready\n")
    assert child.stop(patience_seconds=0.2) == -9


def test_a_machine_without_java_is_told_so(monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(Unavailable, match="needs Java 17"):
        jars.kafka_jars()


def test_a_cluster_needs_a_node():
    with pytest.raises(InputError, match="at least 1 node"):
        local_broker(nodes=0)


@pytest.mark.kafka
def test_a_broker_that_cannot_start_says_why_and_leaves_nothing():
    broker = local_broker(settings={"num.io.threads": "many"})
    with pytest.raises(Unavailable, match=r"num\.io\.threads"):
        broker.start()
    assert not broker.folder.exists()
