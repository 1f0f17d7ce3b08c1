"""What the image's start-up makes of each broker's variables. It needs Java, and no Docker."""

import os
import re
import shutil
import subprocess

import pytest
import yaml

from qpd.testing.jars import kafka_jars, lacking
from qpd.testing.kafka_container import SETTINGS, advertised_listeners
from tests.support.needs import ROOT, missing

DEPLOY = ROOT / "deploy"


def compose_environment(*files):
    """Each ${NAME:-default} is its default, and each that must be given is `localhost`."""
    environment = {}
    for name in files:
        environment |= yaml.safe_load((DEPLOY / name).read_text())["services"]["broker"][
            "environment"
        ]
    return {
        name: re.sub(r"\$\{\w+:(?:-(.*?)|\?.*?)\}", lambda found: found[1] or "localhost", value)
        for name, value in environment.items()
    }


def configure(root, environment, is_mounted=True):
    if what := lacking():
        missing(what)
    for folder in ("etc/kafka/docker", "mnt/shared/config", "opt/kafka/config"):
        (root / folder).mkdir(parents=True)
    for name in ("server.properties", "log4j2.yaml", "tools-log4j2.yaml"):
        (root / "etc/kafka/docker" / name).touch()
    (root / "opt/kafka/libs").symlink_to(kafka_jars())
    if is_mounted:
        shutil.copy(DEPLOY / "broker.properties", root / "mnt/shared/config/server.properties")
    own = {"PATH": os.environ["PATH"], "KAFKA_LOG_DIRS": str(root / "data")}
    own["KAFKA_JVM_PERFORMANCE_OPTS"] = SETTINGS["KAFKA_JVM_PERFORMANCE_OPTS"]
    command = [ROOT / ".ci/bases/kafka-configure", root]
    return subprocess.run(command, env=environment | own, capture_output=True, text=True)


def test_without_listeners_the_start_up_loses_the_controllers(tmp_path):
    environment = compose_environment("compose.yaml")
    del environment["KAFKA_LISTENERS"]
    done = configure(tmp_path, environment)
    assert done.returncode == 1
    assert "controller.listener.names must contain at least one value" in done.stderr


@pytest.mark.parametrize(
    ("files", "reachable"),
    [
        (["compose.yaml"], {"HOST": "SASL_PLAINTEXT", "SERVICES": "SASL_PLAINTEXT"}),
        (
            ["compose.yaml", "compose.tls.yaml"],
            {"HOST": "SASL_PLAINTEXT", "SERVICES": "SASL_PLAINTEXT", "PUBLIC": "SASL_SSL"},
        ),
        ([], {"HOST": "PLAINTEXT"}),
    ],
    ids=["compose", "with-tls", "fixture"],
)
def test_kafka_accepts_the_settings_and_the_nodes_own_listeners_stay_inside(
    tmp_path, files, reachable
):
    fixture = SETTINGS | {"KAFKA_ADVERTISED_LISTENERS": advertised_listeners("127.0.0.1:9092")}
    done = configure(tmp_path, compose_environment(*files) or fixture, is_mounted=bool(files))
    assert done.returncode == 0, done.stderr
    assert (tmp_path / "data" / "meta.properties").exists()

    written = (tmp_path / "opt/kafka/config/server.properties").read_text()
    settings = dict(re.findall(r"^([\w.-]+)=(.*)", written, re.MULTILINE))
    protocols = dict(re.findall(r"(\w+):(\w+)", settings["listener.security.protocol.map"]))
    hosts = dict(re.findall(r"(\w+)://([^:]*):", settings["listeners"]))
    assert {name: protocols[name] for name in hosts if hosts[name] != "localhost"} == reachable
