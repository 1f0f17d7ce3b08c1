"""The Faust app. It shares out the partitions and brings commands, and is trusted with no more."""

import asyncio
import logging
import math
import threading
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import faust

from qpd.log.kafka.address import Broker
from qpd.log.kafka.batches import use_in_aiokafka
from qpd.log.kafka.records import Record
from qpd.processor.worker import Worker

_JOIN_SECONDS = 10

_log = logging.getLogger(__name__)


class Membership(NamedTuple):
    instance: str | None = None
    """A processor that comes back under its name gets its partitions back with no rebalance."""
    session_seconds: float = 6
    """The silence after which the others take over. 6 is the least that a broker allows."""


class _App(faust.App):  # type: ignore[misc]
    logger = logging.getLogger("faust.app")

    class BootStrategy(faust.App.BootStrategy):  # type: ignore[misc]
        enable_kafka_producer = False
        enable_web = False


async def deliver(
    broker: Broker,
    membership: Membership,
    workers: Mapping[int, Worker],
    folder: Path,
    stop: threading.Event,
    on_joined: Callable[[bool], None],
) -> None:
    """Run one Faust app until `stop` is set. Raises if the app fails."""
    use_in_aiokafka()
    app = _App(broker.group, **_settings(broker, membership, folder))
    commands = app.topic(
        broker.requests, broker.outcomes, key_serializer="raw", value_serializer="raw"
    )

    joined = asyncio.Event()

    async def hand_over(stream: Any) -> None:
        async for event in stream.events():
            sent = event.message
            time_ms = round(1000 * (sent.timestamp or 0))
            place = sent.topic, sent.partition, sent.offset
            record = Record(*place, time_ms, sent.key, sent.value, sent.headers or ())
            workers[sent.partition].inbox.offer(record)

    async def on_revoked(*_: Any, **__: Any) -> None:
        on_joined(False)
        for worker in workers.values():
            worker.suspend()

    async def on_assigned(_: Any, assigned: Any, **__: Any) -> None:
        # The requests decide who has a partition. Its worker reads the outcomes in any case.
        partitions = sorted(each.partition for each in assigned if each.topic == broker.requests)
        _log.info("Partitions were assigned", extra={"partitions": partitions})
        for partition, worker in workers.items():
            worker.assign(partition in partitions)
        on_joined(True)
        joined.set()

    app.agent(commands, name="commands")(hand_over)
    app.on_partitions_revoked.connect(on_revoked)
    app.on_partitions_assigned.connect(on_assigned)
    app.finalize()
    starting = asyncio.ensure_future(app.start())
    warn_at = time.monotonic() + membership.session_seconds + _JOIN_SECONDS
    try:
        while not stop.is_set():
            await asyncio.sleep(0.1)
            if not joined.is_set() and time.monotonic() > warn_at:
                # The libraries keep a refusal to themselves.
                _log.warning(
                    "The broker has not let this processor into its group. Check that the session "
                    "timeout is within the broker's group.min.session.timeout.ms, and the ACLs",
                    extra={"session_seconds": membership.session_seconds},
                )
                warn_at = math.inf
            if starting.done():
                starting.result()
            if app.crashed:
                raise app.crash_reason or RuntimeError("Faust crashed")
    finally:
        await on_revoked()
        starting.cancel()
        await asyncio.wait([asyncio.ensure_future(app.stop())], timeout=5)


def _settings(broker: Broker, membership: Membership, folder: Path) -> dict[str, Any]:
    options = broker.client_options()
    credentials = options.get("ssl_context")
    if broker.user:
        credentials = faust.SASLCredentials(
            username=broker.user,
            password=options["sasl_plain_password"],
            mechanism=broker.mechanism,
            ssl_context=credentials,
        )
    return {
        "broker": [f"kafka://{server}" for server in broker.servers],
        "broker_credentials": credentials,
        "broker_client_id": "qpd",
        "broker_session_timeout": membership.session_seconds,
        "broker_heartbeat_interval": 0.5,
        "broker_rebalance_timeout": membership.session_seconds,
        "broker_request_timeout": membership.session_seconds + 4,
        "broker_max_poll_records": 500,
        "consumer_group_instance_id": membership.instance,
        # Workers start from the offsets recorded with the events, so the group's are only a hint.
        "consumer_auto_offset_reset": "latest",
        "datadir": folder / "faust",
        "store": "memory://",
        "stream_recovery_delay": 0,
        "stream_wait_empty": False,
        # With no standbys Faust deals partitions round robin, and would part the two topics.
        "table_standby_replicas": 1,
        "topic_allow_declare": False,
        "topic_disable_leader": True,
        "web_enabled": False,
    }
