"""Writes records to one partition in transactions, and shuts out every earlier writer."""

import asyncio
from collections.abc import Coroutine, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any, TypeVar

from aiokafka import AIOKafkaProducer
from aiokafka.errors import InvalidProducerEpoch, KafkaError, ProducerFenced

from qpd.errors import Unavailable
from qpd.log.kafka.address import Broker
from qpd.log.kafka.clients import explained
from qpd.log.kafka.records import Outgoing
from qpd.log.kafka.topics import MAX_RECORD_BYTES

T = TypeVar("T")

TRANSACTION_SECONDS = 15
"""The longest that a dead writer's transaction may stay open."""


class Fenced(Unavailable):
    """Another writer has taken over."""


class Writer:
    """For one thread. After any error it is spent, and so is all state that was built beside it.

    It is aiokafka on a loop of its own, as kafka-python's commit can wait for ever.
    """

    def __init__(
        self,
        broker: Broker,
        name: str,
        partition: int,
        patience_seconds: float = TRANSACTION_SECONDS,
    ) -> None:
        self._broker, self._partition, self._patience_seconds = broker, partition, patience_seconds
        self._loop = asyncio.new_event_loop()
        self._producer: Any = None
        self._is_spent = False
        try:
            self._run(self._fence(f"{broker.group}.{name}"))
        except BaseException:
            self.close()
            raise

    def commit(self, records: Sequence[Outgoing], time_ms: int | None = None) -> list[int]:
        """All or none, and if this raises it may be either. Returns the records' offsets.

        A broker refuses records that are stamped far ahead of its clock, so `time_ms` can take
        the place of this machine's.
        """
        with self._spent_on_failure():
            return self._run(self._transaction(records, time_ms))

    def broker_time_ms(self) -> int:
        """Kafka tells the time only by stamping a record, so one is sent and then aborted."""
        with self._spent_on_failure():
            return self._run(self._aborted_stamp())

    def close(self) -> None:
        """Never commits. An open transaction is aborted by the next writer, or by the broker."""
        if not self._loop.is_closed():
            # Failed sends leave futures behind whose errors have already been reported.
            self._loop.set_exception_handler(lambda *_: None)
            self._loop.run_until_complete(self._stop())
            self._loop.close()

    @contextmanager
    def _spent_on_failure(self) -> Iterator[None]:
        if self._is_spent:
            raise Unavailable("This writer has failed before.")
        self._is_spent = True
        yield
        self._is_spent = False

    async def _fence(self, transactional_id: str) -> None:
        self._producer = AIOKafkaProducer(
            client_id="qpd",
            transactional_id=transactional_id,
            transaction_timeout_ms=1000 * TRANSACTION_SECONDS,
            enable_idempotence=True,
            acks="all",
            linger_ms=0,
            max_batch_size=MAX_RECORD_BYTES // 2,
            max_request_size=MAX_RECORD_BYTES,
            request_timeout_ms=5000,
            retry_backoff_ms=50,
            **self._broker.client_options(),
        )
        await self._producer.start()

    async def _transaction(self, records: Sequence[Outgoing], time_ms: int | None) -> list[int]:
        await self._producer.begin_transaction()
        sends = [
            await self._producer.send(
                topic,
                value,
                key=key,
                partition=self._partition,
                timestamp_ms=time_ms,
                headers=list(headers),
            )
            for topic, key, value, headers in records
        ]
        # aiokafka would commit the rest of a transaction in which one send has failed.
        offsets = [(await send).offset for send in sends]
        await self._producer.commit_transaction()
        return offsets

    async def _aborted_stamp(self) -> int:
        await self._producer.begin_transaction()
        topic = self._broker.dead_letters
        stored = await self._producer.send_and_wait(topic, b"", partition=self._partition)
        await self._producer.abort_transaction()
        return int(stored.timestamp)

    async def _stop(self) -> None:
        if self._producer is not None:
            stopping = asyncio.ensure_future(self._producer.stop())
            await asyncio.wait([stopping], timeout=0.2 if self._is_spent else 1)
        # Some of aiokafka's tasks answer the first cancellation by waiting for others.
        for _ in range(3):
            if tasks := asyncio.all_tasks() - {asyncio.current_task()}:
                for task in tasks:
                    task.cancel()
                await asyncio.wait(tasks, timeout=0.2)
        if self._producer is not None:
            with suppress(Exception, asyncio.CancelledError):
                await asyncio.wait_for(self._producer.client.close(), 1)

    def _run(self, work: Coroutine[Any, Any, T]) -> T:
        try:
            return self._loop.run_until_complete(asyncio.wait_for(work, self._patience_seconds))
        except (ProducerFenced, InvalidProducerEpoch) as error:
            raise Fenced(f"Another writer has taken partition {self._partition}.") from error
        except (KafkaError, OSError) as error:
            raise explained(self._broker, error) from error
