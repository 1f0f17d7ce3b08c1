"""HTTP quotes against an empty route of the same server, on a short and a long history."""

import argparse
import itertools
import json
import selectors
import socket
import statistics
import sys
import tempfile
import time
import urllib.request
from contextlib import ExitStack
from pathlib import Path
from urllib.parse import urlsplit

from tests.benchmarks.bench_history import write_ledger
from tests.support.serving import serving_process

TARGET = 1 / 3
CONNECTIONS = 8
ROUNDS = 9
SECONDS = 0.5
REPEATED = [
    f"test={test}&effect={effect}&power={power}"
    for test in ("t", "two-sample-t", "correlation", "regression")
    for effect in (0.05, 0.1, 0.2, 0.3, 0.5)
    for power in (0.5, 0.8, 0.9, 0.95, 0.99)
]


def requests_a_second(url, paths):
    """Bare sockets, so that the client costs little and it is the server that is measured."""
    place = urlsplit(url)
    with ExitStack() as stack:
        selector = stack.enter_context(selectors.DefaultSelector())

        def ask(connection):
            connection.sendall(
                f"GET {next(paths)} HTTP/1.1\r\nHost: {place.netloc}\r\n\r\n".encode()
            )

        start, answered = time.perf_counter(), 0
        for _ in range(CONNECTIONS):
            connection = stack.enter_context(socket.create_connection((place.hostname, place.port)))
            selector.register(connection, selectors.EVENT_READ, bytearray())
            ask(connection)
        while selector.get_map():
            for key, _ in selector.select():
                received = key.fileobj.recv(65536)
                assert received, "the server closed a connection"
                key.data.extend(received)
                if is_whole(key.data):
                    answered += 1
                    key.data.clear()
                    if time.perf_counter() - start < SECONDS:
                        ask(key.fileobj)
                    else:
                        selector.unregister(key.fileobj)
        return answered / (time.perf_counter() - start)


def is_whole(answer):
    head, is_past_head, body = answer.partition(b"\r\n\r\n")
    if not is_past_head:
        return False
    assert head.startswith((b"HTTP/1.1 200", b"HTTP/1.1 204")), bytes(answer)
    length = head.partition(b"content-length: ")[2].partition(b"\r")[0]
    return len(body) == int(length or 0)


def caught_up(url):
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    while True:
        with opener.open(f"{url}/api/ledgers") as answer:
            ledgers = json.load(answer)
        if ledgers and ledgers[0]["following"]:
            return ledgers[0]
        time.sleep(0.2)


def measure(folder):
    """Returns whether the target is met."""
    start = time.perf_counter()
    with serving_process(folder, folder / "serve.log") as (_, url):
        ledger = caught_up(url)
        print(f"{ledger['event']:,} events, ready in {time.perf_counter() - start:.1f} s:")
        quote = f"/api/ledgers/{ledger['ledger']}/quote?"
        samples = ledger["totals"]["samples"]
        # Effects about the size that this database can just detect, which are the slow ones.
        effects = (4 / samples**0.5 * (1 + n * 1e-6) for n in itertools.count())
        loads = {
            "empty route": itertools.repeat("/health"),
            f"{len(REPEATED)} designs, repeated": itertools.cycle(
                quote + each for each in REPEATED
            ),
            "every design new": (f"{quote}test=t&effect={each}&power=0.9" for each in effects),
        }
        for _ in range(3):  # So that each repeated design has been asked for once.
            requests_a_second(url, list(loads.values())[1])
        rounds = [[requests_a_second(url, each) for each in loads.values()] for _ in range(ROUNDS)]
    rates = [statistics.median(each) for each in zip(*rounds, strict=True)]
    shares = [statistics.median(each[side] / each[0] for each in rounds) for side in range(3)]
    is_met = shares[1] >= TARGET
    verdicts = (
        "",
        f", target at least {TARGET:.2f}: {'met' if is_met else 'MISSED'}",
        ", no target",
    )
    for name, rate, share, verdict in zip(loads, rates, shares, verdicts, strict=True):
        print(f"  {name}: {rate:,.0f} a second, {share:.2f} of the empty route{verdict}")
    return is_met


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tests", type=int, default=100_000)
    results = []
    with tempfile.TemporaryDirectory() as scratch:
        for tests in (10, parser.parse_args().tests):
            folder = Path(scratch) / str(tests)
            write_ledger(folder, tests)
            results.append(measure(folder))
    return int(not all(results))


if __name__ == "__main__":
    sys.exit(main())
