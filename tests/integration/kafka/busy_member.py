"""A member who asks for tests and gives away credits until SIGTERM. It runs on any release.

It prints where its `qpd` came from, and then a line for each answer that it was given.
"""

import itertools
import json
import signal
import sys
import threading

import qpd


def main(home, broker, ledger, member, run):
    stop = threading.Event()
    signal.signal(signal.SIGTERM, lambda *_: stop.set())
    print(json.dumps({"source": qpd.__file__}), flush=True)
    with qpd.Ledger.open(home, broker=broker, ledger=ledger, timeout_seconds=1200) as opened:
        for number in itertools.count():
            id = f"{member}-{run}-{number}"
            if number % 3 == 2:
                opened.transfer(1, to="manager", member=member, id=id)
                answer = {"id": id, "status": "given", "cost": 1}
            else:
                asked = {"column": f"x{number % 8}", "effect": 0.25, "power": 0.8}
                outcome = opened.request("t", member=member, id=id, **asked)
                answer = {"id": id, "status": outcome.status, "cost": outcome.cost or 0}
            print(json.dumps(answer), flush=True)
            if stop.wait(0.1):
                return


if __name__ == "__main__":
    main(*sys.argv[1:])
