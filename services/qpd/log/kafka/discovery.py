"""Which ledgers a broker holds."""

from contextlib import closing

from qpd.ledger.position import Position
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
        with closing(Feed(cluster, dict.fromkeys(partitions))) as feed:
            for records in feed.to_end():
                for record in records:
                    if record.ledger in names or b'"LedgerOpened"' not in (record.value or b""):
                        continue
                    if state := advance(Position(record.ledger), Custody(), record).position.state:
                        names[record.ledger] = state.core.name
                if wanted in names:
                    break
    return names
