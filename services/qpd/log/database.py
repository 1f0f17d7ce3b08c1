"""SQLite connections, with every setting that matters spelled out."""

import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Literal

from qpd.files import touch_private


def connect(path: Path, synchronous: Literal["FULL", "NORMAL", "OFF"]) -> sqlite3.Connection:
    touch_private(path)  # SQLite gives its journal the mode of the database.
    connection = sqlite3.connect(path, timeout=60, isolation_level=None, check_same_thread=False)
    try:
        connection.execute("PRAGMA journal_mode = WAL")
        connection.execute(f"PRAGMA synchronous = {synchronous}")
        if synchronous == "FULL":
            connection.execute("PRAGMA fullfsync = ON")  # A plain fsync is not durable on macOS.
    except BaseException:
        connection.close()
        raise
    return connection


@contextmanager
def transaction(connection: sqlite3.Connection) -> Iterator[None]:
    connection.execute("BEGIN IMMEDIATE")
    try:
        yield
        connection.execute("COMMIT")
    finally:
        if connection.in_transaction:
            connection.execute("ROLLBACK")
