"""`make soak`: seeded faults under a steady load, on three real brokers.

The seed fixes the faults and the commands. It cannot fix how processes and brokers interleave.
A killed process shows no leak, so of the three stacks on these brokers one is never killed. It
suffers the faults that a process survives, and its memory is what is measured.
"""

import argparse
import itertools
import random
import shutil
import statistics
import sys
import tempfile
import time
from collections import Counter, defaultdict
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

from qpd.testing.local_broker import LocalBroker
from tests.soak import verdict
from tests.soak.faults import OF_BROKERS, OF_SERVICES, Faults
from tests.soak.load import Load
from tests.support.stack import Stack

SURVIVABLE = (
    "send_fails_inside_a_transaction",
    "answer_to_a_commit_is_lost",
    "every_command_sent_twice",
    "ledger_paused_and_resumed",
)
STACKS = ("survivor", "first-victim", "second-victim")
MOST_GROWTH = 1.1
PAUSE_AIM_SECONDS = 15


def decks(count, draw):
    deck = [name for name, copies in (OF_SERVICES | OF_BROKERS).items() for _ in range(copies)]
    for start in range(0, count, len(deck)):
        yield draw.sample(deck, len(deck))[: count - start]


class Soak:
    def __init__(self, seed, folder, cleanup):
        self.pauses, self.memory = defaultdict(list), defaultdict(list)
        self._numbers = itertools.count(1)
        brokers = cleanup.enter_context(LocalBroker(folder / "brokers", nodes=3))
        self._pool = cleanup.enter_context(ThreadPoolExecutor(len(STACKS)))

        def under_load(name):
            stack = Stack(brokers.bootstrap, folder / name, 2, "tests.soak.faulty_processor")
            cleanup.enter_context(stack).start()
            load = Load(stack, f"{seed} {name}", ledgers=2, per_second=4, rows=10_000)
            return Faults(cleanup.enter_context(load), random.Random(f"{seed} {name}"), brokers)

        self.stacks = list(self._pool.map(under_load, STACKS))

    def play(self, deck):
        """The stacks suffer side by side, and then all together the faults of the brokers."""
        survivable = [name for name in deck if name in SURVIVABLE]
        deadly = [name for name in deck if name in OF_SERVICES and name not in SURVIVABLE]
        list(self._pool.map(self._suffer, self.stacks, [survivable, deadly[::2], deadly[1::2]]))
        for name in filter(OF_BROKERS.get, deck):
            first, *others = self.stacks
            for other in others:
                other.load.take_pause()
            pauses = [first.strike(name)]
            for other in others:
                other.load.await_service()
                pauses.append(other.load.take_pause())
            self._note(name, max(pauses))

    def check(self):
        for faults in self.stacks:
            faults.load.drain()
        return sum((verdict.check(faults.load) for faults in self.stacks), Counter())

    def _suffer(self, faults, names):
        for name in names:
            time.sleep(faults.draw.uniform(0, 0.3))
            self._note(name, faults.strike(name))

    def _note(self, name, pause):
        self.pauses[name].append(pause)
        survivor = self.stacks[0].stack
        for service in (survivor.processor, survivor.custodian):
            assert service.is_running, f"the {service.name} died unasked"
            size = service.metric("process_resident_memory_bytes") / 2**20
            self.memory[service.name].append(size)
        sizes = ", ".join(f"{key} {values[-1]:.0f} MiB" for key, values in self.memory.items())
        print(f"{next(self._numbers):4} {name:36} pause {pause:5.1f} s   {sizes}", flush=True)


def soak(count, seed, folder):
    with ExitStack() as cleanup:
        run = Soak(seed, folder, cleanup)
        for deck in decks(count, random.Random(seed)):
            run.play(deck)
        return run.pauses, run.memory, run.check()


def report(pauses, memory, totals):
    print(f"\n{'Fault':36} {'Times':>5} {'Median pause':>13} {'Longest':>8}")
    for name in filter(pauses.get, OF_SERVICES | OF_BROKERS):
        each = pauses[name]
        print(f"{name:36} {len(each):5} {statistics.median(each):11.1f} s {max(each):6.1f} s")
    print("\nClean audits, no fork, every acknowledged command answered once:", dict(totals))
    deaths = [max(each) for name, each in pauses.items() if name.startswith("processor_killed")]
    if deaths:
        mark = "met" if max(deaths) < PAUSE_AIM_SECONDS else "MISSED"
        print(f"Pause after a processor dies: {max(deaths):.1f} s, aim {PAUSE_AIM_SECONDS}: {mark}")
    is_level = True
    for name, sizes in memory.items():
        quarter = max(len(sizes) // 4, 1)
        early = statistics.median(sizes[quarter : 2 * quarter] or sizes)
        late = statistics.median(sizes[-quarter:])
        is_level &= late <= MOST_GROWTH * early
        print(
            f"Memory of the {name}: {early:.0f} MiB in the second quarter, {late:.0f} in the last, "
            f"target {MOST_GROWTH} times: {'met' if late <= MOST_GROWTH * early else 'MISSED'}"
        )
    return is_level


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--faults", type=int, default=200)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    folder, started = Path(tempfile.mkdtemp(prefix="qpd-soak-")), time.monotonic()
    print(f"Seed {options.seed}. If this fails, the logs stay in {folder}.", flush=True)
    is_level = report(*soak(options.faults, options.seed, folder))
    print(f"It took {(time.monotonic() - started) / 60:.0f} minutes.")
    shutil.rmtree(folder)
    return 0 if is_level else 1


if __name__ == "__main__":
    sys.exit(main())
