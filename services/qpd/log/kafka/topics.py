"""The four topics: their settings, how they are made, and the check that services start with."""

import time
from collections.abc import Callable, Iterable
from contextlib import closing
from typing import Any

from kafka import errors
from kafka.admin import ConfigResource

from qpd.errors import InputError
from qpd.log.kafka.address import Broker
from qpd.log.kafka.clients import broker_errors
from qpd.log.kafka.cluster import Cluster, Place, Topic

DEFAULT_PARTITIONS = 4
MAX_RECORD_BYTES = 1024 * 1024

_DAY_MS = 86_400_000
_MEBIBYTE = 1024 * 1024


def required_settings(broker: Broker, topic: str) -> dict[str, str]:
    """Services refuse to start unless these hold."""
    # Compaction would keep one record per ledger, and an unclean election loses committed ones.
    settings = {"cleanup.policy": "delete", "unclean.leader.election.enable": "false"}
    if topic == broker.events:
        return settings | {"retention.ms": "-1", "retention.bytes": "-1"}
    # Rates are measured on the broker's clock, which a sender cannot set.
    return settings | {"message.timestamp.type": "LogAppendTime"}


def create_topics(
    broker: Broker, partitions: int = DEFAULT_PARTITIONS, replication: int | None = None
) -> list[str]:
    """Make the topics that are missing, check them all, and return the names of those made."""
    with closing(Cluster(broker)) as cluster, broker_errors(broker):
        brokers = len(cluster.admin.describe_cluster()["brokers"])
        replication = replication or min(3, brokers)
        if replication > brokers:
            raise InputError(f"{replication} replicas need as many brokers, not {brokers}.")
        present = set(cluster.admin.list_topics()) & set(broker.topics)
        if present:
            partitions = cluster.topic(min(present)).partitions
        made = [topic for topic in broker.topics if topic not in present]
        if made:
            plans = {topic: _plan(broker, topic, partitions, replication) for topic in made}
            for result in cluster.admin.create_topics(plans, raise_errors=False)["topics"]:
                error = errors.for_code(result["error_code"])
                if error not in (errors.NoError, errors.TopicAlreadyExistsError):
                    raise error(result["error_message"] or result["name"])
            _await_every_broker(cluster, made)
        check_topics(cluster)
    return made


def check_topics(cluster: Cluster) -> dict[str, Topic]:
    broker = cluster.broker
    topics = {name: cluster.topic(name) for name in broker.topics}
    settings = _settings(cluster, topics)
    problems = []
    if len({topic.partitions for topic in topics.values()}) > 1:
        counts = ", ".join(f"{name} has {topic.partitions}" for name, topic in topics.items())
        problems.append(
            f"All need the same number of partitions: {counts}. Never add any to {broker.events}."
        )
    for name, topic in topics.items():
        problems += _problems(broker, name, topic, settings[name])
    if problems:
        raise InputError("\n".join([f"The topics at {broker} are not safe to use.", *problems]))
    return topics


def events_topic_problems(
    cluster: Cluster, on_hidden: Callable[[str], None] | None = None
) -> list[str]:
    """Why the events topic may lose events, or has lost some. Empty if it is safe.

    Settings that this login may not read are a problem too, unless `on_hidden` takes it.
    """
    name = cluster.broker.events
    topic, settings = cluster.topic(name), _settings(cluster, [name])[name]
    problems = _problems(cluster.broker, name, topic, settings)
    if not settings and on_hidden is not None:
        on_hidden(problems.pop())
    if any(cluster.starts(Place(name, each) for each in range(topic.partitions)).values()):
        problems.append(f"The first records of {name} have been deleted. Restore it from a backup.")
    return problems


def _settings(cluster: Cluster, topics: Iterable[str]) -> dict[str, dict[str, str]]:
    """Those of a topic are empty if this login may not read them."""
    resources = [ConfigResource("TOPIC", name) for name in topics]
    found = cluster.patiently(
        lambda: cluster.admin.describe_configs(resources, config_filter="all")["topic"]
    )
    return {
        each.name: {key: entry["value"] for key, entry in found.get(each.name, {}).items()}
        for each in resources
    }


def _problems(broker: Broker, name: str, topic: Topic, settings: dict[str, str]) -> list[str]:
    if not settings:
        return [f"The settings of {name} cannot be read. This login needs DescribeConfigs on it."]
    problems = [
        f"{name} needs {key}={value}, and has {settings.get(key)}."
        for key, value in required_settings(broker, name).items()
        if settings.get(key) != value
    ]
    if int(settings["max.message.bytes"]) < MAX_RECORD_BYTES:
        problems.append(f"{name} needs max.message.bytes of at least {MAX_RECORD_BYTES}.")
    if topic.replicas >= 3 and int(settings["min.insync.replicas"]) < 2:
        problems.append(f"{name} needs min.insync.replicas of at least 2.")
    return problems


def _plan(broker: Broker, topic: str, partitions: int, replication: int) -> dict[str, Any]:
    settings: dict[str, int | str] = {
        "max.message.bytes": MAX_RECORD_BYTES,
        "min.insync.replicas": replication // 2 + 1,
        "retention.ms": 30 * _DAY_MS,
        "retention.bytes": -1,
    }
    if topic in (broker.requests, broker.outcomes):
        # The limit on a record's size then holds for what the processor has to read.
        settings["compression.type"] = "uncompressed"
    if topic == broker.dead_letters:
        # Kafka deletes whole segments, so they must be small beside the bound.
        settings |= {"retention.ms": 7 * _DAY_MS, "segment.ms": _DAY_MS}
        settings |= {"retention.bytes": 16 * _MEBIBYTE, "segment.bytes": 4 * _MEBIBYTE}
    configs = {key: str(value) for key, value in settings.items()}
    return {
        "num_partitions": partitions,
        "replication_factor": replication,
        "configs": configs | required_settings(broker, topic),
    }


def _await_every_broker(cluster: Cluster, topics: list[str]) -> None:
    """Brokers hear of a new topic one by one. Each is asked for the partitions that it leads."""
    give_up = time.monotonic() + cluster.patience_seconds
    while True:
        try:
            sizes = {name: cluster.topic(name).partitions for name in topics}
            break
        except InputError:
            if time.monotonic() > give_up:
                raise
            time.sleep(0.05)
    cluster.starts(Place(name, each) for name, size in sizes.items() for each in range(size))
