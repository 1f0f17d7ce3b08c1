"""Kafka against the embedded log for throughput, and against bare Kafka hops for latency.

Both logs are driven through the same Python API, on simulated data. The broker, the processor,
the custodian and the clients all share this machine.
"""

import argparse
import itertools
import statistics
import sys
import tempfile
import time
from contextlib import ExitStack, closing
from pathlib import Path

from kafka import KafkaConsumer, KafkaProducer, TopicPartition

from qpd import Ledger
from qpd.log.kafka.rates import COMMANDS_PER_SECOND
from qpd.messages.commands import TransferCredits
from qpd.messages.signing import sign
from qpd.testing.local_broker import LocalBroker
from tests.support.scenario import key_of
from tests.support.stack import Stack, write_table

LEDGERS = 32
THROUGHPUT_TARGET = 0.5
LATENCY_TARGET = 3
HOPS = 4
ROWS, INITIAL = 3000, 1000
DESIGN = {"effect": 0.2, "power": 0.8}


def tests_per_second(ledgers, requests, wait):
    """With no `wait`, every list is sent before any outcome is awaited."""
    start = time.perf_counter()
    lists = [ledger.request_many(requests, wait=wait, **DESIGN) for ledger in ledgers]
    for ledger, outcomes in zip(ledgers, lists, strict=True):
        assert ledger.result(outcomes[-1].id, wait=True).status == "decided"
    return sum(map(len, lists)) / (time.perf_counter() - start)


def throughput(stack, folder, cleanup, tests, rounds):
    table, requests = write_table(folder / "rows.csv", ROWS), folder / "requests.csv"
    requests.write_text("test,column\n" + "".join(f"t,x{n % 8}\n" for n in range(tests)))
    embedded = [
        cleanup.enter_context(Ledger.create(folder / f"e{n}", table, initial=INITIAL, broker=""))
        for n in range(LEDGERS)
    ]
    streamed = [stack.open_ledger(rows=ROWS, initial=INITIAL) for _ in range(LEDGERS)]
    rates = [
        (tests_per_second(embedded, requests, True), tests_per_second(streamed, requests, False))
        for _ in range(rounds + 1)
    ]
    assert {ledger.status().tests for ledger in embedded + streamed} == {tests * (rounds + 1)}
    for ledger in streamed:
        ledger.close()
    return [statistics.median(side) for side in zip(*rates[1:], strict=True)]


def latency(stack, cleanup, rounds):
    ledger, options = stack.open_ledger(rows=ROWS, initial=INITIAL), stack.broker.client_options()
    topic = f"{stack.broker.prefix}.bare"
    plan = {topic: {"num_partitions": 1, "replication_factor": 1}}
    stack.cluster.admin.create_topics(plan, wait_for_metadata=True)
    producer = cleanup.enter_context(closing(KafkaProducer(**options, acks="all")))
    consumer = cleanup.enter_context(KafkaConsumer(**options, auto_offset_reset="earliest"))
    consumer.assign([TopicPartition(topic, 0)])
    columns = itertools.cycle(range(8))

    def bare():
        for _ in range(HOPS):
            producer.send(topic, bytes(700))
            while not consumer.poll(1000):
                pass

    def whole():
        assert ledger.request("t", column=f"x{next(columns)}", **DESIGN).status == "decided"

    times = {bare: [], whole: []}
    for _ in range(rounds):
        for trip, seconds in times.items():
            time.sleep(0.05)  # So that each trip finds the stack idle.
            start = time.perf_counter()
            trip()
            seconds.append(time.perf_counter() - start)
    return [1000 * statistics.median(each[rounds // 4 :]) for each in times.values()]


def flood_cleared_per_second(stack, size=20_000):
    """One member's signed commands, far over its rate, with the manager's behind them."""
    ledger, key = stack.open_ledger(), key_of("north")
    ledger.add_member("north", key=key.public)
    header = {"version": 1, "ledger": ledger.id, "sender": "north", "to": "manager", "credits": 1}
    flood = [sign(TransferCredits(**header, id=f"f{n}"), key).wire for n in range(size)]
    start = time.perf_counter()
    for wire in flood:
        stack.producer.send(stack.broker.requests, wire, key=ledger.id.encode())
    stack.producer.flush()
    ledger.set_price("1", "EUR")
    return size / (time.perf_counter() - start)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tests", type=int, default=50, help="per ledger and round")
    parser.add_argument("--rounds", type=int, default=3)
    options = parser.parse_args()
    with ExitStack() as cleanup:
        folder = Path(cleanup.enter_context(tempfile.TemporaryDirectory()))
        broker = cleanup.enter_context(LocalBroker(java_options=("-Xmx1g",)))
        stack = cleanup.enter_context(Stack(broker.bootstrap, folder / "stack", partitions=4))
        stack.start()
        embedded, streamed = throughput(stack, folder, cleanup, options.tests, options.rounds)
        bare, whole = latency(stack, cleanup, 100 * options.rounds)
        cleared = flood_cleared_per_second(stack)
    is_fast, is_prompt = streamed / embedded >= THROUGHPUT_TARGET, whole / bare <= LATENCY_TARGET
    print(
        f"Settled tests a second over {LEDGERS} ledgers: {streamed:.0f} on Kafka, {embedded:.0f} "
        f"embedded: {streamed / embedded:.2f} times, target at least {THROUGHPUT_TARGET}: "
        f"{'met' if is_fast else 'MISSED'}\n"
        f"Request to outcome: {whole:.1f} ms, against {bare:.1f} ms for {HOPS} bare hops: "
        f"{whole / bare:.2f} times, target at most {LATENCY_TARGET}: "
        f"{'met' if is_prompt else 'MISSED'}\n"
        f"A flood is cleared at {cleared:.0f} records a second: "
        f"{cleared / COMMANDS_PER_SECOND:.0f} times a member's rate"
    )
    return int(not (is_fast and is_prompt))


if __name__ == "__main__":
    sys.exit(main())
