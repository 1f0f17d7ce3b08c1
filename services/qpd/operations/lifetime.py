"""What a service holds from its start to its end."""

import itertools
import os
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from qpd.files import lock_descriptor, make_private_folder, storage_errors
from qpd.home import Home


def stop_on_signals() -> threading.Event:
    """An event that SIGTERM or SIGINT sets. A second signal ends the process at once."""
    stop = threading.Event()

    def on_signal(number: int, _: object) -> None:
        signal.signal(number, signal.SIG_DFL)
        # The main thread may hold the event's lock just now.
        threading.Thread(target=stop.set).start()

    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, on_signal)
    return stop


@contextmanager
def own_cache(home: Home, service: str) -> Iterator[Path]:
    """A folder that no other running process uses, and that a restarted one finds again."""
    for slot in itertools.count():
        folder = home.cache / f"{service}-{slot}"
        with storage_errors(folder):
            for each in (home.path, home.cache, folder):
                make_private_folder(each)
            descriptor = os.open(folder, os.O_RDONLY)
        try:
            try:
                lock_descriptor(descriptor, wait=False)
            except BlockingIOError:
                continue
            yield folder
            return
        finally:
            os.close(descriptor)
