"""A real Apache Kafka cluster on loopback, which needs only Java and Maven."""

import base64
import shutil
import subprocess
import tempfile
import time
import uuid
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Self

from qpd.errors import InputError, Unavailable
from qpd.testing.certificates import self_signed
from qpd.testing.child import Child, free_ports
from qpd.testing.jars import kafka_jars

SASL_MECHANISM = "SCRAM-SHA-512"
SUPERUSER = "admin"
START_SECONDS = 180

# A short-lived broker gains more from a quick start than from the optimising compiler.
QUICK_START = ("-XX:TieredStopAtLevel=1", "-XX:+UseSerialGC", "-XX:-UsePerfData", "-Xmx512m")


class LocalBroker:
    """One or more Kafka nodes, numbered from 0. Use it in a `with` block.

    `users` (name to password) turns on SASL and ACLs: the user `admin` may do anything, and the
    others nothing until an ACL allows it. `settings` override any broker setting. The data lives
    in `folder`, or else in a temporary folder that `stop` removes.
    """

    def __init__(
        self,
        folder: Path | None = None,
        *,
        nodes: int = 1,
        users: Mapping[str, str] | None = None,
        tls: bool = False,
        settings: Mapping[str, object] | None = None,
        java_options: Sequence[str] = QUICK_START,
    ) -> None:
        if nodes < 1:
            raise InputError(f"A cluster needs at least 1 node, not {nodes}.")
        self._java = ["java", *java_options, "-cp", f"{kafka_jars()}/*"]
        self._temporary = folder is None
        self.folder = Path(folder or tempfile.mkdtemp(prefix="qpd-kafka-")).absolute()
        self.folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        self.nodes = nodes
        self.users = dict(users or {})
        self._keystore: Path | None = None
        self.ca_file: Path | None = None
        if tls:
            self._keystore, self.ca_file = self_signed(self.folder)
        self._settings = dict(settings or {})
        ports = free_ports(3 * nodes)
        self.ports, self._peer_ports, self._controller_ports = (ports[i::3] for i in range(3))
        self._running: dict[int, Child] = {}

    @property
    def bootstrap(self) -> str:
        """The nodes' addresses, separated by commas. A restart does not change them."""
        return ",".join(f"127.0.0.1:{port}" for port in self.ports)

    @property
    def security_protocol(self) -> str:
        transport = "SSL" if self.ca_file else "PLAINTEXT"
        return f"SASL_{transport}" if self.users else transport

    def client_options(self, user: str = SUPERUSER) -> dict[str, object]:
        """Keyword arguments for any kafka-python client."""
        options: dict[str, object] = {
            "bootstrap_servers": self.bootstrap.split(","),
            "security_protocol": self.security_protocol,
        }
        if self.ca_file:
            options["ssl_cafile"] = str(self.ca_file)
        if self.users:
            options["sasl_mechanism"] = SASL_MECHANISM
            options["sasl_plain_username"] = user
            options["sasl_plain_password"] = self.users[user]
        return options

    def start(self) -> Self:
        """Start every node, and return when all of them serve."""
        cluster_id = "q" + base64.urlsafe_b64encode(uuid.uuid4().bytes).decode()[1:22]
        try:
            for node in range(self.nodes):
                self._write_settings(node)
                if not self._path(node, "data").exists():
                    self._format(node, cluster_id)
            for node in range(self.nodes):
                self.start_node(node, wait=False)
            for node in range(self.nodes):
                self.wait_for_node(node)
        except BaseException:
            self.stop()
            raise
        return self

    def stop(self) -> None:
        """End every node: cleanly where the data is kept, at once where it is not."""
        for node in list(self._running):
            if self._temporary or self.nodes > 1:  # Without a quorum no shutdown is clean.
                self.kill_node(node)
            else:
                self.stop_node(node)
        if self._temporary:
            shutil.rmtree(self.folder, ignore_errors=True)

    def __enter__(self) -> Self:
        return self.start()

    def __exit__(self, *_: object) -> None:
        self.stop()

    def start_node(self, node: int = 0, *, wait: bool = True) -> None:
        if node in self._running:
            raise InputError(f"Kafka node {node} was started already. Stop or kill it first.")
        command = [*self._java, "kafka.Kafka", str(self._path(node, "properties"))]
        self._running[node] = Child(command, self._path(node, "log"))
        if wait:
            self.wait_for_node(node)

    def wait_for_node(self, node: int = 0) -> None:
        child = self._running[node]
        deadline = time.monotonic() + START_SECONDS
        while "Kafka Server started" not in child.output():
            if child.exit_code is not None or time.monotonic() > deadline:
                raise Unavailable(f"Kafka node {node} did not start:\n{child.output()[-3000:]}")
            time.sleep(0.1)

    def stop_node(self, node: int = 0) -> None:
        """A clean shutdown."""
        self._running.pop(node).stop()

    def kill_node(self, node: int = 0) -> None:
        """SIGKILL."""
        self._running.pop(node).kill()

    def restart_node(self, node: int = 0, *, kill: bool = False) -> None:
        (self.kill_node if kill else self.stop_node)(node)
        self.start_node(node)

    def pid(self, node: int = 0) -> int:
        return self._running[node].pid

    def _path(self, node: int, suffix: str) -> Path:
        return self.folder / f"node-{node}.{suffix}"

    def _format(self, node: int, cluster_id: str) -> None:
        command = [*self._java, "kafka.tools.StorageTool", "format", f"--cluster-id={cluster_id}"]
        command += ["--config", str(self._path(node, "properties"))]
        for name, password in self.users.items():
            command += ["--add-scram", f"{SASL_MECHANISM}=[name={name},password={password}]"]
        tool = subprocess.run(command, capture_output=True, text=True, check=False)
        if tool.returncode != 0:
            said = (tool.stdout + tool.stderr)[-3000:]
            raise Unavailable(f"Kafka could not format its storage (is Java 17 or later?):\n{said}")

    def _write_settings(self, node: int) -> None:
        voters = (f"{n}@127.0.0.1:{port}" for n, port in enumerate(self._controller_ports))
        copies = min(self.nodes, 3)
        settings: dict[str, object] = {
            "process.roles": "broker,controller",
            "node.id": node,
            "controller.quorum.voters": ",".join(voters),
            "listeners": f"CLIENT://127.0.0.1:{self.ports[node]},"
            f"PEER://127.0.0.1:{self._peer_ports[node]},"
            f"CONTROLLER://127.0.0.1:{self._controller_ports[node]}",
            "listener.security.protocol.map": f"CLIENT:{self.security_protocol},"
            "PEER:PLAINTEXT,CONTROLLER:PLAINTEXT",
            "inter.broker.listener.name": "PEER",
            "controller.listener.names": "CONTROLLER",
            "log.dirs": self._path(node, "data"),
            "auto.create.topics.enable": "false",
            "default.replication.factor": copies,
            "min.insync.replicas": copies // 2 + 1,
            "offsets.topic.replication.factor": copies,
            "offsets.topic.num.partitions": 1,
            "transaction.state.log.replication.factor": copies,
            "transaction.state.log.min.isr": copies // 2 + 1,
            "transaction.state.log.num.partitions": 1,
            "group.initial.rebalance.delay.ms": 0,
            "log.cleaner.dedupe.buffer.size": 2**21,
        }
        if self.users:
            settings |= {
                "sasl.enabled.mechanisms": SASL_MECHANISM,
                f"listener.name.client.{SASL_MECHANISM.lower()}.sasl.jaas.config": (
                    "org.apache.kafka.common.security.scram.ScramLoginModule required;"
                ),
                "authorizer.class.name": "org.apache.kafka.metadata.authorizer.StandardAuthorizer",
                # The nodes reach each other without a login, on listeners that no client is given.
                "super.users": f"User:{SUPERUSER};User:ANONYMOUS",
            }
        if self._keystore:
            settings |= {"ssl.keystore.type": "PEM", "ssl.keystore.location": self._keystore}
        lines = (f"{name}={value}\n" for name, value in (settings | self._settings).items())
        # Java reads this file as Latin-1 with backslash escapes.
        text = "".join(lines).replace("\\", "\\\\")
        escaped = "".join(c if c.isascii() else f"\\u{ord(c):04x}" for c in text)
        self._path(node, "properties").write_text(escaped)
