"""Apache Kafka through testcontainers, whose own Kafka class fits only Confluent's images."""

import os
import time
from typing import Self

import docker
from testcontainers.core.container import DockerContainer

from qpd.errors import Unavailable
from qpd.testing.jars import KAFKA_VERSION

OFFICIAL_IMAGE = f"apache/kafka:{KAFKA_VERSION}"
START_SECONDS = 180

_HOST_PORT = 9092
_ADDRESS_FILE = "/tmp/advertised-listeners"
# The broker must advertise its mapped port, which is known only once the container runs.
_WAIT_THEN_RUN = (
    f"until grep -qs PEER {_ADDRESS_FILE}; do sleep 0.1; done; "
    f"export KAFKA_ADVERTISED_LISTENERS=$(cat {_ADDRESS_FILE}); exec /etc/kafka/docker/run"
)
SETTINGS = {
    "CLUSTER_ID": "qpd-test-cluster-0000A",
    "KAFKA_NODE_ID": "1",
    "KAFKA_PROCESS_ROLES": "broker,controller",
    "KAFKA_CONTROLLER_QUORUM_VOTERS": "1@localhost:9094",
    "KAFKA_CONTROLLER_LISTENER_NAMES": "CONTROLLER",
    "KAFKA_INTER_BROKER_LISTENER_NAME": "PEER",
    "KAFKA_LISTENERS": f"HOST://:{_HOST_PORT},PEER://localhost:9093,CONTROLLER://localhost:9094",
    "KAFKA_LISTENER_SECURITY_PROTOCOL_MAP": "HOST:PLAINTEXT,PEER:PLAINTEXT,CONTROLLER:PLAINTEXT",
    "KAFKA_LOG_DIRS": "/var/lib/kafka/data",
    "KAFKA_AUTO_CREATE_TOPICS_ENABLE": "false",
    "KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR": "1",
    "KAFKA_OFFSETS_TOPIC_NUM_PARTITIONS": "1",
    "KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR": "1",
    "KAFKA_TRANSACTION_STATE_LOG_MIN_ISR": "1",
    "KAFKA_TRANSACTION_STATE_LOG_NUM_PARTITIONS": "1",
    "KAFKA_GROUP_INITIAL_REBALANCE_DELAY_MS": "0",
    "KAFKA_HEAP_OPTS": "-Xmx512m",
    "KAFKA_JVM_PERFORMANCE_OPTS": "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC",
}


def advertised_listeners(bootstrap: str) -> str:
    return f"HOST://{bootstrap},PEER://localhost:9093"


def docker_answers() -> bool:
    try:
        client = docker.from_env(timeout=10)
        try:
            return bool(client.ping())
        finally:
            client.close()
    except (docker.errors.DockerException, OSError):
        return False


class ApacheKafkaContainer(DockerContainer):  # type: ignore[misc]
    """One broker from `image`, `QPD_KAFKA_IMAGE` or the official image, in that order."""

    def __init__(self, image: str | None = None) -> None:
        super().__init__(image or os.environ.get("QPD_KAFKA_IMAGE") or OFFICIAL_IMAGE)
        self.with_envs(**SETTINGS)
        self.with_command(["sh", "-c", _WAIT_THEN_RUN])
        # The broker asks for no password, so an engine on this machine offers it on loopback only.
        local = self.get_docker_client().host() in ("localhost", "127.0.0.1")
        self.ports[str(_HOST_PORT)] = ("127.0.0.1", None) if local else None
        self.bootstrap = ""

    def start(self) -> Self:
        super().start()
        host = self.get_container_host_ip().replace("localhost", "127.0.0.1")
        self.bootstrap = f"{host}:{self.get_exposed_port(_HOST_PORT)}"
        self.copy_into_container(advertised_listeners(self.bootstrap).encode(), _ADDRESS_FILE)
        deadline = time.monotonic() + START_SECONDS
        while b"Kafka Server started" not in (log := b"".join(self.get_logs())):
            self.reload()
            if self.status != "running" or time.monotonic() > deadline:
                said = b"".join(self.get_logs()) or log
                raise Unavailable(
                    f"Kafka did not start in {self.image}:\n{said[-3000:].decode(errors='replace')}"
                )
            time.sleep(0.2)
        return self
