"""`qpd`, with its clock off by the seconds in the file that FAULT_TRIGGER names, if it exists."""

import os
import time
from pathlib import Path

from qpd.cli.app import main

_true_ns = time.time_ns


def wrong_ns():
    try:
        seconds = int(Path(os.environ["FAULT_TRIGGER"]).read_text() or 0)
    except FileNotFoundError:
        seconds = 0
    return _true_ns() + seconds * 10**9


if __name__ == "__main__":
    time.time_ns = wrong_ns
    main()
