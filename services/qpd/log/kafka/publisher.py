"""Puts signed commands on the topic where they belong."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any, NamedTuple

from kafka import KafkaProducer, errors

from qpd.errors import InputError, Unavailable
from qpd.log.kafka.clients import broker_errors, open_client
from qpd.log.kafka.cluster import Cluster
from qpd.messages.fields import CUSTODIAN
from qpd.messages.signing import SignedCommand


class Sent(NamedTuple):
    topic: str
    partition: int
    offset: int
    time_ms: int


class Publisher:
    """Any thread may use it."""

    def __init__(self, cluster: Cluster) -> None:
        self._cluster = cluster
        self._patience_ms = patience_ms = int(1000 * max(cluster.patience_seconds, 2))
        self._producer = open_client(
            KafkaProducer,
            cluster.broker,
            acks="all",
            # The ledger knows a repeat by its ID, and one request at a time keeps the order.
            enable_idempotence=False,
            max_in_flight_requests_per_connection=1,
            request_timeout_ms=patience_ms // 2,
            delivery_timeout_ms=patience_ms,
            max_block_ms=patience_ms,
            linger_ms=0,
            batch_size=128 * 1024,
            allow_auto_create_topics=False,
            metrics_enabled=False,
        )

    def publish(self, commands: Sequence[SignedCommand]) -> list[Sent]:
        """Returns once the broker has stored them all."""
        return [self._stored(future) for future in list(map(self.start, commands))]

    def publish_raw(self, topic: str, ledger: str, value: bytes) -> Sent:
        return self._stored(self._send(topic, ledger, value))

    def start(self, signed: SignedCommand) -> Any:
        """Begin to send, and return kafka-python's future."""
        broker, command = self._cluster.broker, signed.command
        topic = broker.outcomes if command.sender == CUSTODIAN else broker.requests
        return self._send(topic, command.ledger, signed.wire)

    def close(self) -> None:
        with suppress(errors.KafkaError):
            self._producer.close(timeout=1)

    def _send(self, topic: str, ledger: str, value: bytes) -> Any:
        partition = self._cluster.partition_of(ledger)
        with broker_errors(self._cluster.broker):
            try:
                return self._producer.send(topic, value, key=ledger.encode(), partition=partition)
            except errors.KafkaTimeoutError:
                self._check_exists(topic)
                raise

    def _check_exists(self, topic: str) -> None:
        """A producer waits for a topic that is missing, just as for a broker that is down."""
        try:
            self._cluster.topic(topic)
        except InputError as error:
            raise Unavailable(str(error)) from None

    def _stored(self, future: Any) -> Sent:
        with broker_errors(self._cluster.broker):
            stored = future.get(timeout=self._patience_ms / 1000 + 1)
        return Sent(stored.topic, stored.partition, stored.offset, stored.timestamp)
