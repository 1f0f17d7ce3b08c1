"""The tables of the read models. They share a file, and each transaction, with a state cache."""

from pathlib import Path

from qpd.errors import IntegrityError
from qpd.files import storage_errors
from qpd.log.cache import CACHE_VERSION, StateCache
from qpd.log.database import transaction
from qpd.log.tree import TREE_TABLES, TREE_VERSION

PROJECTION_VERSION = 2
"""Raise it whenever a table or its meaning changes: read models of any other are built again."""

_BUILT_AS = "built_as"
_VERSIONS = f"{PROJECTION_VERSION}.{TREE_VERSION}.{CACHE_VERSION}"
_TABLES = {
    "ledgers": "(ledger TEXT PRIMARY KEY, checkpoint TEXT, halted_at INTEGER, cause TEXT)",
    # `market` and `usage` are all that a quote at the event needs.
    "events": "(ledger TEXT, number INTEGER, type TEXT, market TEXT, record BLOB,"
    " PRIMARY KEY (ledger, number))",
    "usage": "(ledger TEXT, member TEXT, number INTEGER, settled INTEGER, signals INTEGER,"
    " surplus REAL, PRIMARY KEY (ledger, member, number)) WITHOUT ROWID",
    "concerns": "(ledger TEXT, member TEXT, number INTEGER, type TEXT,"
    " PRIMARY KEY (ledger, member, number)) WITHOUT ROWID",
    "requests": "(ledger TEXT, number INTEGER, member TEXT, stage TEXT,"
    " PRIMARY KEY (ledger, number)) WITHOUT ROWID",
    "lines": "(ledger TEXT, member TEXT, number INTEGER, kind TEXT, line TEXT,"
    " PRIMARY KEY (ledger, member, number, kind)) WITHOUT ROWID",
    "totals": "(ledger TEXT, member TEXT, kind TEXT, credits INTEGER, count INTEGER,"
    " PRIMARY KEY (ledger, member, kind)) WITHOUT ROWID",
    "points": "(ledger TEXT, tests INTEGER, number INTEGER, time_ms INTEGER, request INTEGER,"
    " samples INTEGER, log_wealth REAL, log_floor REAL, spent INTEGER, discoveries INTEGER,"
    " PRIMARY KEY (ledger, tests)) WITHOUT ROWID",
    "revocations": "(ledger TEXT, member TEXT, number INTEGER,"
    " PRIMARY KEY (ledger, member)) WITHOUT ROWID",
    **TREE_TABLES,
}
_INDEXES = (
    "CREATE INDEX events_by_type ON events (ledger, type, number)",
    "CREATE INDEX concerns_by_type ON concerns (ledger, member, type, number)",
    "CREATE INDEX requests_by_stage ON requests (ledger, stage, number)",
    "CREATE INDEX requests_by_member ON requests (ledger, member, number)",
)


def open_tables(path: Path, source: str, *, rebuild: bool = False) -> StateCache:
    """Keep what is there only if it is sound, of this version and from this source."""
    built_as = f"{_VERSIONS} {source}"
    if not rebuild and (cache := _reopened(path, built_as)):
        return cache
    with storage_errors(path):
        for suffix in ("-wal", "-shm", ""):
            Path(f"{path}{suffix}").unlink(missing_ok=True)
    cache = StateCache(path)
    with storage_errors(path), transaction(cache.connection):
        for table, columns in _TABLES.items():
            cache.connection.execute(f"CREATE TABLE {table} {columns}")
        for statement in _INDEXES:
            cache.connection.execute(statement)
        cache.connection.execute("INSERT INTO marks VALUES (?, ?)", (_BUILT_AS, built_as))
    return cache


def source_marks(cache: StateCache) -> dict[str, str]:
    return {name: value for name, value in cache.marks().items() if name != _BUILT_AS}


def is_current(cache: StateCache) -> bool:
    return cache.marks().get(_BUILT_AS, "").startswith(f"{_VERSIONS} ")


def _reopened(path: Path, built_as: str) -> StateCache | None:
    try:
        cache = StateCache(path)
    except IntegrityError:
        return None
    try:
        if cache.marks().get(_BUILT_AS) == built_as:
            for ledger in cache.ledgers():
                cache.load(ledger)
            return cache
    except IntegrityError:
        pass
    cache.close()
    return None
