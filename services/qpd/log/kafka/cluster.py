"""What a broker knows of its topics, asked over a connection that no waiting fetch can hold up."""

import time
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple, TypeVar

from kafka import KafkaAdminClient, TopicPartition, errors
from kafka.partitioner import murmur2

from qpd.errors import InputError, Unavailable
from qpd.log.kafka.address import Broker
from qpd.log.kafka.clients import Denied, explained, open_client

T = TypeVar("T")

_LATEST, _EARLIEST = -1, -2


class Topic(NamedTuple):
    id: str
    """A topic that is deleted and made again has another."""
    partitions: int
    replicas: int


class Place(NamedTuple):
    topic: str
    partition: int


def partition_for(key: bytes, partitions: int) -> int:
    """The rule of Kafka's Java producer."""
    return int((murmur2(key) & 0x7FFFFFFF) % partitions)


class _Admin(KafkaAdminClient):  # type: ignore[misc]
    _leaders: tuple[set[TopicPartition], Any] | None = None
    """The last partitions asked about, and who answered for them."""

    async def _async_list_partition_offsets(self, wanted: Any, *options: Any) -> Any:
        try:
            return await super()._async_list_partition_offsets(wanted, *options)
        except BaseException:
            self._leaders = None
            raise

    async def _async_get_leader_for_partitions(self, partitions: Any) -> Any:
        # kafka-python would look the leaders up for every question: a second round trip.
        if self._leaders is None or self._leaders[0] != partitions:
            self._leaders = (
                set(partitions),
                await super()._async_get_leader_for_partitions(partitions),
            )
        return self._leaders[1]

    def _list_partition_offsets_process_response(self, response: Any) -> Any:
        try:
            return super()._list_partition_offsets_process_response(response)
        except errors.NotLeaderForPartitionError:
            self._leaders = None  # kafka-python catches this one, and asks again.
            raise

    def _describe_groups_process_response(self, response: Any) -> Any:
        # Faust fills these in its own way, and kafka-python would log a warning for each.
        for group in response.groups:
            for member in group.members:
                member.member_metadata = member.member_assignment = b""
        return super()._describe_groups_process_response(response)


class Cluster:
    """Calls are tried again for `patience_seconds`, which rides out a change of leader."""

    def __init__(self, broker: Broker, patience_seconds: float = 15) -> None:
        self.broker = broker
        self.patience_seconds = patience_seconds
        self.admin = open_client(_Admin, broker)
        self._partitions = 0

    def topic(self, name: str) -> Topic:
        def describe() -> Topic:
            [found] = self.admin.describe_topics([name])
            error = errors.for_code(found["error_code"])
            if error is errors.UnknownTopicOrPartitionError:
                raise InputError(
                    f"The broker at {self.broker} has no topic {name}. "
                    "Check the prefix, or run `qpd topics create`."
                )
            if error is not errors.NoError:
                raise error(name)
            replicas = min(len(each["replica_nodes"]) for each in found["partitions"])
            return Topic(str(found.get("topic_id")), len(found["partitions"]), replicas)

        return self.patiently(describe)

    @property
    def partitions(self) -> int:
        self._partitions = self._partitions or self.topic(self.broker.events).partitions
        return self._partitions

    def partition_of(self, ledger: str) -> int:
        return partition_for(ledger.encode(), self.partitions)

    def starts(self, places: Iterable[Place]) -> dict[Place, int]:
        return self._offsets(places, _EARLIEST, committed=False)

    def ends(self, places: Iterable[Place], *, committed: bool) -> dict[Place, int]:
        """With `committed`, where the first open transaction starts, if there is one."""
        return self._offsets(places, _LATEST, committed)

    def open_transaction(self, place: Place) -> int | None:
        """Where the first open transaction starts, if there is one."""
        end = self.ends([place], committed=False)[place]
        stable = self.ends([place], committed=True)[place]
        return stable if stable < end else None

    def first_since(self, place: Place, time_ms: int) -> int:
        """An offset that no record stored from this time on lies before."""
        end = self.ends([place], committed=True)[place]
        offset = self._offsets([place], time_ms, committed=True)[place]
        return end if offset < 0 else offset

    def has_processor(self) -> bool | None:
        """None if the broker will not say."""
        try:
            [group] = self.admin.describe_groups([self.broker.group]).values()
        except errors.KafkaError:
            return None
        if group["error"]:
            return False if "GroupIdNotFound" in group["error"] else None
        return bool(group["members"])

    def patiently(self, call: Callable[[], T]) -> T:
        give_up = time.monotonic() + self.patience_seconds
        while True:
            try:
                return call()
            except errors.KafkaError as error:
                problem: Unavailable = explained(self.broker, error)
                if isinstance(problem, Denied) or time.monotonic() > give_up:
                    raise problem from error
            time.sleep(0.1)

    def close(self) -> None:
        self.admin.close()

    def _offsets(self, places: Iterable[Place], time_ms: int, committed: bool) -> dict[Place, int]:
        wanted = {TopicPartition(*place): time_ms for place in places}
        isolation = "read_committed" if committed else "read_uncommitted"

        def ask() -> Any:
            try:
                return self.admin.list_partition_offsets(wanted, isolation, timeout_ms=1000)
            except errors.UnknownTopicOrPartitionError:
                # It is also what a login that may not see the topic is told.
                for name in {each.topic for each in wanted}:
                    [found] = self.admin.describe_topics([name])
                    if found["error_code"] == errors.TopicAuthorizationFailedError.errno:
                        raise errors.TopicAuthorizationFailedError(name) from None
                raise

        return {Place(*place): found.offset for place, found in self.patiently(ask).items()}
