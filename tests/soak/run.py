"""`make soak`: seeded faults under a steady load, on three real brokers.

The seed fixes the faults and the commands. It cannot fix how processes and brokers interleave.
A killed process shows no leak, so a second stack on the same brokers is never killed. It suffers
the faults that a process survives, and its memory is what is measured.
"""

import argparse
import random
import shutil
import statistics
import sys
import tempfile
import time
from collections import defaultdict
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
)
MOST_GROWTH = 1.1
PAUSE_AIM_SECONDS = 15


def deal(count, draw):
    deck = [name for name, copies in (OF_SERVICES | OF_BROKERS).items() for _ in range(copies)]
    dealt = []
    while len(dealt) < count:
        dealt += draw.sample(deck, len(deck))
    return dealt[:count]


def soak(count, seed, folder):
    draw = random.Random(seed)
    pauses, memory = defaultdict(list), defaultdict(list)
    with ExitStack() as cleanup:
        brokers = cleanup.enter_context(LocalBroker(folder / "brokers", nodes=3))

        def under_load(name, ledgers, per_second):
            stack = Stack(brokers.bootstrap, folder / name, 2, "tests.soak.faulty_processor")
            cleanup.enter_context(stack).start()
            load = Load(stack, f"{seed} {name}", ledgers, per_second, rows=20_000)
            return Faults(cleanup.enter_context(load), draw, brokers)

        survivor, victim = under_load("survivor", 2, 4), under_load("victim", 4, 8)
        pool = cleanup.enter_context(ThreadPoolExecutor(1))
        for number, name in enumerate(deal(count, draw), 1):
            time.sleep(draw.uniform(0, 0.3))
            beside = pool.submit(survivor.strike, name) if name in SURVIVABLE else None
            pauses[name].append(victim.strike(name))
            if beside:
                beside.result()
            for service in (survivor.stack.processor, survivor.stack.custodian):
                assert service.is_running, f"the {service.name} died unasked"
                memory[service.name].append(service.metric("process_resident_memory_bytes") / 2**20)
            sizes = ", ".join(f"{key} {values[-1]:.0f} MiB" for key, values in memory.items())
            print(f"{number:4} {name:36} pause {pauses[name][-1]:5.1f} s   {sizes}", flush=True)
        for faults in (victim, survivor):
            faults.load.drain()
        totals = verdict.check(victim.load) + verdict.check(survivor.load)
    return pauses, memory, totals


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
