import re
import socket

import pytest

from qpd.testing.jars import lacking
from tests.support.cli import qpd, qpd_process
from tests.support.needs import missing


@pytest.mark.kafka
def test_the_demo_decides_as_the_embedded_one_does_and_stops_what_it_started(tmp_path):
    if what := lacking():
        missing(what)
    run = qpd_process("demo-kafka", "--home", tmp_path / "kafka", "--json")
    embedded = qpd("demo", "--home", tmp_path / "embedded", "--json").json

    assert run.json["audit"]["ok"]
    for name in ("samples", "log_wealth", "tests", "discoveries", "balances"):
        assert run.json[name] == embedded[name]
    ports = re.findall(r"127\.0\.0\.1:(\d+)", run.err)
    assert len(ports) == 3
    for port in ports:
        with socket.socket() as probe:
            assert probe.connect_ex(("127.0.0.1", int(port))) != 0
    qpd("member", "add", "west", "--home", tmp_path / "kafka")  # It can be used with no broker.


def test_a_folder_in_use_is_left_alone(tmp_path):
    (tmp_path / "notes.txt").touch()
    assert "is in use" in qpd("demo-kafka", "--home", tmp_path, expect=2).err


def test_without_java_it_says_so_and_makes_nothing(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    assert "needs Java" in qpd("demo-kafka", "--home", tmp_path / "demo", expect=3).err
    assert not (tmp_path / "demo").exists()
