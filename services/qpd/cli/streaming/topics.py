"""`topics create` and `topics check`."""

from collections.abc import Sequence
from contextlib import closing, suppress
from typing import TYPE_CHECKING, Annotated

from typer import Option

from qpd.cli.session import Json
from qpd.cli.streaming.options import BrokerAddress
from qpd.cli.terminal import print_json, print_table, say

if TYPE_CHECKING:
    from qpd.log.kafka.address import Broker


def create(
    broker: BrokerAddress = None,
    partitions: Annotated[
        int,
        Option(
            min=1,
            max=256,
            envvar="QPD_PARTITIONS",
            help="The most processors that can share the work. It can never be changed.",
        ),
    ] = 4,
    replication: Annotated[
        int | None,
        Option(min=1, envvar="QPD_REPLICATION", help="Copies of each record (3, or every broker)."),
    ] = None,
    json: Json = False,
) -> None:
    """Create the topics that are missing, with safe settings."""
    from qpd.log.kafka.address import Broker
    from qpd.log.kafka.topics import create_topics

    address = Broker.parse(broker)
    _show(address, create_topics(address, partitions, replication), json)


def check(broker: BrokerAddress = None, json: Json = False) -> None:
    """Check the topics' settings, and that each ledger is in its own partition."""
    from qpd.log.kafka.address import Broker
    from qpd.log.kafka.clients import Denied
    from qpd.log.kafka.cluster import Cluster
    from qpd.log.kafka.partitioning import check_ledgers_in_place

    address = Broker.parse(broker)
    # A login that may not read the events can still check the settings.
    with closing(Cluster(address)) as cluster, suppress(Denied):
        check_ledgers_in_place(cluster)
    _show(address, (), json)


def _show(broker: "Broker", made: Sequence[str], json: bool) -> None:
    from qpd.log.kafka.cluster import Cluster
    from qpd.log.kafka.topics import check_topics

    with closing(Cluster(broker)) as cluster:
        topics = check_topics(cluster)
    rows = [(name, each.partitions, each.replicas, name in made) for name, each in topics.items()]
    if json:
        fields = ("name", "partitions", "replicas", "created")
        return print_json({"topics": [dict(zip(fields, row, strict=True)) for row in rows]})
    cells = [(*row[:3], "created" if row[3] else "checked") for row in rows]
    print_table(("Topic", "Partitions", "Replicas", ""), cells, "lrr")
    if min(each.replicas for each in topics.values()) == 1:
        say("With one replica, a lost disk loses the ledgers. Use three brokers for real work.")
    return None
