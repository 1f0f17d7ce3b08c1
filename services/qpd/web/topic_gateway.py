"""Commands that arrive over HTTP, published for the processor on a broker."""

import threading

from qpd.log.kafka.address import Broker
from qpd.log.kafka.cluster import Cluster
from qpd.log.kafka.publisher import Publisher
from qpd.messages.signing import DeadLetter, SignedCommand

_PATIENCE_SECONDS = 8


class TopicGateway:
    opens_ledgers = True

    def __init__(self, broker: Broker) -> None:
        self._cluster = Cluster(broker, _PATIENCE_SECONDS)
        self._publisher: Publisher | None = None
        self._opening = threading.Lock()

    def submit(self, signed: SignedCommand) -> None:
        with self._opening:
            # The cluster is for one thread, and is asked for the number of partitions only once.
            self._cluster.partition_of(signed.command.ledger)
            self._publisher = self._publisher or Publisher(self._cluster)
        self._publisher.publish([signed])

    def turn_away(self, signed: SignedCommand, letter: DeadLetter) -> None:
        """The server's log has it. Strangers' bytes are kept off the topics."""

    def close(self) -> None:
        if self._publisher is not None:
            self._publisher.close()
        self._cluster.close()
