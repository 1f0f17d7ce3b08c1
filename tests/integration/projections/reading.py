"""Read models with no server around them."""

import sqlite3
from contextlib import closing, contextmanager

from qpd.projections.folder_source import FolderSource
from qpd.projections.follower import Follower
from qpd.projections.store import ReadModels


@contextmanager
def following(home, source=None, rebuild=False):
    with (
        closing(source or FolderSource(home)) as source,
        closing(ReadModels(home, source.name, rebuild=rebuild)) as models,
    ):
        yield Follower(models, source)


def tables(path):
    """Every row of every table."""
    with closing(sqlite3.connect(path)) as connection:
        names = connection.execute("SELECT name FROM sqlite_master WHERE type = 'table'").fetchall()
        return {name: set(connection.execute(f"SELECT * FROM {name}")) for (name,) in names}


def built(home, source=None, rebuild=False):
    with following(home, source, rebuild) as follower:
        follower.catch_up()
        return follower.models.heads, tables(follower.models.path)
