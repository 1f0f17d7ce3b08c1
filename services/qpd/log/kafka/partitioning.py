"""Notices added partitions. They send a ledger's ID to a partition that lacks its history."""

from contextlib import suppress
from pathlib import Path

from qpd.errors import InputError
from qpd.files import storage_errors, write_private
from qpd.log.kafka.address import Broker
from qpd.log.kafka.cluster import Cluster, Topic
from qpd.log.kafka.discovery import openings

_WAY_OUT = (
    "Kafka cannot take partitions away. Create topics under another prefix, "
    "and bring each ledger there with `qpd restore`."
)


def check_count_kept(broker: Broker, events: Topic, cache: Path) -> None:
    """For a service's start. It reads no record, so no forged record can keep a service down."""
    note = cache / f"{broker.prefix}.partitions"
    with storage_errors(note):
        with suppress(FileNotFoundError):
            topic_id, _, count = note.read_text("ascii", "replace").strip().partition(" ")
            if topic_id == events.id and count.isdecimal() and int(count) != events.partitions:
                raise InputError(
                    f"{broker.events} had {count} partition(s) and now has {events.partitions}, "
                    f"so ledgers are parted from their histories. {_WAY_OUT}"
                )
        write_private(note, f"{events.id} {events.partitions}\n".encode(), replace=True)


def check_ledgers_in_place(cluster: Cluster) -> None:
    """This reads the whole of the events topic."""
    found = {(core.ledger, at) for at, core in openings(cluster, range(cluster.partitions))}
    lost = sorted({each for each, _ in found if (each, cluster.partition_of(each)) not in found})
    if lost:
        raise InputError(
            f"{len(lost):,} ledger(s) in {cluster.broker.events}, such as {lost[0]}, are not in "
            f"the partition that their ID hashes to. Were partitions added? {_WAY_OUT}"
        )
