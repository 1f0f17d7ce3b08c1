"""Which ledgers a broker holds."""

from collections.abc import Generator, Iterable
from contextlib import closing

from qpd.ledger.position import Position
from qpd.ledger.state import Core
from qpd.log.kafka.address import Broker
from qpd.log.kafka.cluster import Cluster
from qpd.log.kafka.feed import Feed
from qpd.log.kafka.following import advance
from qpd.log.kafka.handover import Custody


def find_ledgers(broker: Broker, wanted: str | None = None) -> dict[str, str]:
    """Each ledger's name by its ID. This reads the whole topic, or until `wanted` turns up."""
    names: dict[str, str] = {}
    with closing(Cluster(broker)) as cluster:
        partitions = [cluster.partition_of(wanted)] if wanted else range(cluster.partitions)
        with closing(openings(cluster, partitions)) as found:
            for _, core in found:
                names.setdefault(core.ledger, core.name)
                if core.ledger == wanted:
                    break
    return names


def openings(
    cluster: Cluster, partitions: Iterable[int]
) -> Generator[tuple[int, Core], None, None]:
    """The partition of each valid first event, and the ledger as that event leaves it."""
    with closing(Feed(cluster, dict.fromkeys(partitions))) as feed:
        for records in feed.to_end():
            for record in records:
                if b'"LedgerOpened"' not in (record.value or b""):
                    continue
                if state := advance(Position(record.ledger), Custody(), record).position.state:
                    yield record.partition, state.core
