"""`qpd status` and `qpd quote` on 100,000 tests, against their time on 10."""

import argparse
import statistics
import sys
import tempfile
import time
from contextlib import closing
from pathlib import Path

from qpd.home import Home
from qpd.log.book import Book
from qpd.processor.step import batch_of
from tests.support.cli import qpd_process
from tests.support.scenario import Scenario

TARGET = 1.3
COMMANDS = {"status": ["status"], "quote": ["quote", "t", "--effect", 0.1, "--power", 0.95]}


def write_ledger(folder, tests):
    """A simulated history through the real processor: a hypothesis a test, a tenth found."""
    ledger, home = Scenario(columns=tests, credits=1_000_000), Home(folder)
    home.bind(ledger.ledger)
    with closing(Book(home, create=True)) as book, book.locked():
        for number in range(tests):
            ledger.tested(f"x{number}", discovery=number % 10 == 3)
            if len(ledger.records) > 10_000 or number == tests - 1:
                batch = batch_of(ledger.position, ledger.records, ledger.log_keys.get)
                book.append(batch, ledger.position)
                ledger.position, ledger.records, ledger.events = book.position, [], []
    assert qpd_process("status", "--json", "--home", folder).json["tests"] == tests


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tests", type=int, default=100_000)
    many = parser.parse_args().tests
    missed = False
    with tempfile.TemporaryDirectory() as scratch:
        folders = {tests: Path(scratch) / str(tests) for tests in (10, many)}
        for tests, folder in folders.items():
            write_ledger(folder, tests)
        for name, command in COMMANDS.items():
            times = {tests: [] for tests in folders}
            for _ in range(11):
                for tests, folder in folders.items():
                    start = time.perf_counter()
                    qpd_process(*command, "--home", folder)
                    times[tests].append(time.perf_counter() - start)
            short, long = (statistics.median(each) for each in times.values())
            missed |= long / short > TARGET
            print(
                f"qpd {name}: {long:.3f} s on {many:,} tests, {short:.3f} s on 10: "
                f"{long / short:.2f} times, target at most {TARGET}: "
                f"{'MISSED' if long / short > TARGET else 'met'}"
            )
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
