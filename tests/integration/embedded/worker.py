"""A member that keeps requesting until it is killed, and notes each answer that it was given."""

import os
import sys

from qpd import Ledger


def main(home, notes, name, count):
    descriptor = os.open(notes, os.O_WRONLY | os.O_APPEND | os.O_CREAT)
    with Ledger.open(home) as ledger:
        ledger.quote("t", effect=0.3, power=0.8)
        print("ready", flush=True)
        sys.stdin.read()
        for number in range(int(count)):
            column = f"x{(number * 7 + int(name)) % 40}"
            outcome = ledger.request(
                "t", column=column, effect=0.3, power=0.8, id=f"w{name}-{number}"
            )
            os.write(descriptor, outcome.model_dump_json().encode() + b"\n")


if __name__ == "__main__":
    main(*sys.argv[1:])
