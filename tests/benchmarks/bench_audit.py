"""The audit of a long export, against only parsing it, hashing it and verifying its signatures.

The simulated history is made once and kept under .cache/. A million events take about 1.1 GB.
"""

import argparse
import hashlib
import itertools
import json
import resource
import subprocess
import sys
import time

from nacl.bindings import crypto_sign_open

from qpd import audit_file
from tests.support.needs import ROOT

SEAL = len(',"signature":""}') + 128


class Floor:
    """The least that any auditor must do, with none of the project's code."""

    def __init__(self, file):
        self.lines, self.keys, self.head, self.cause = file, {}, "0" * 64, None

    def check(self, count):
        for line in itertools.islice(self.lines, count):
            record = line[:-1]
            envelope = json.loads(record)
            event = envelope["event"]
            command, signature = event["cause"]["command"], event["cause"]["signature"]
            if event["previous"] != self.head:
                raise ValueError(f"event {event['number']} breaks the chain")
            self.head = hashlib.sha256(record).hexdigest()
            if command["type"] == "OpenLedger":
                self.keys = {name: bytes.fromhex(key) for name, key in command["keys"].items()}
            elif command["type"] == "AdmitMember":
                self.keys[command["name"]] = bytes.fromhex(command["key"])
            sealed = bytes.fromhex(envelope["signature"]) + record[9:-SEAL]
            crypto_sign_open(sealed, self.keys["processor"])
            if signature != self.cause:  # A command that several events hold is verified once.
                start = record.index(b',"cause":{"command":') + 20
                signed = bytes.fromhex(signature) + record[start : -2 * SEAL - 1]
                crypto_sign_open(signed, self.keys[command["sender"]])
                self.cause = signature


def history(events):
    path = ROOT / ".cache" / f"audit-history-{events}.jsonl"
    if not path.exists():
        print(f"Simulating {events:,} events into {path} ...", flush=True)
        path.parent.mkdir(exist_ok=True)
        # In a process of its own, so that its memory is not counted as the audit's.
        command = [sys.executable, "-m", "tests.benchmarks.audit_history", path, str(events)]
        subprocess.run(command, cwd=ROOT, check=True)
    return path


def measure(path):
    """Seconds of audit and of floor for each stretch of events. The two take turns."""
    stretches = []
    with path.open("rb") as file:
        floor, done, started = Floor(file), 0, time.process_time()

        def take_turn(events, _total):
            nonlocal done, started
            paused = time.process_time()
            floor.check(events - done)
            stretches.append((paused - started, time.process_time() - paused))
            done, started = events, time.process_time()

        result = audit_file(path, progress=take_turn)
    if not result.ok or result.head != floor.head:
        sys.exit(f"The audit fails, so delete {path} if the rules have changed: {result.findings}")
    return result, stretches


def ratio(stretches):
    return sum(audit for audit, _ in stretches) / sum(floor for _, floor in stretches)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--events", type=int, default=1_000_000)
    result, stretches = measure(history(max(parser.parse_args().events, 10_000)))
    audit, floor = (sum(seconds) for seconds in zip(*stretches, strict=True))
    print(f"{result.events:,} events, {result.tests:,} tests, {result.discoveries:,} discoveries")
    print(f"Processor time: audit {audit:.1f} s; parsing, hashing and verifying {floor:.1f} s")
    fifth = len(stretches) // 5
    growth = ratio(stretches[-fifth:]) / ratio(stretches[fifth : 2 * fifth])
    unit = 1 if sys.platform == "darwin" else 1024
    figures = (
        ("audit over parsing, hashing and verifying", audit / floor, 3),
        ("time per event, last fifth over second fifth", growth, 1.25),
        ("peak memory in MB", resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6, 500),
    )
    for name, figure, most in figures:
        print(
            f"{name}: {figure:.2f} (target at most {most}): {'met' if figure <= most else 'MISSED'}"
        )
    return int(any(figure > most for _, figure, most in figures))


if __name__ == "__main__":
    sys.exit(main())
