"""FOLDER SEED SIZE: starts projections and kills each at a random moment, up to event SIZE.

It forks, so that Python starts only once. It prints the size that each death left behind.
"""

import os
import random
import signal
import sys
import time

from qpd.home import Home
from qpd.projections.folder_source import FolderSource
from qpd.projections.store import last_seen
from tests.integration.projections.reading import built, following


def main(home, chance, size):
    built(home)  # Everything is loaded and warm.
    start = time.monotonic()
    built(home, FolderSource(home, chunk_events=2), rebuild=True)
    longest_life = (time.monotonic() - start) / 15
    with following(home, rebuild=True):
        pass
    while True:
        started, tell = os.pipe()
        dies_opening = chance.random() < 0.3
        if not (pid := os.fork()):
            if dies_opening:
                os.write(tell, b".")
            with following(home, FolderSource(home, chunk_events=2)) as follower:
                follower.step()
                os.write(tell, b".")
                follower.catch_up()
            os._exit(0)
        os.close(tell)
        os.read(started, 1)
        time.sleep(chance.uniform(0, longest_life))
        os.kill(pid, signal.SIGKILL)
        code = os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])
        os.close(started)
        if code != -signal.SIGKILL:
            return code
        sizes = [head.chain.size for head in last_seen(home).values()]
        print(max(sizes, default=0), flush=True)
        if sizes == [size]:
            return 0


if __name__ == "__main__":
    sys.exit(main(Home(sys.argv[1]), random.Random(int(sys.argv[2])), int(sys.argv[3])))
