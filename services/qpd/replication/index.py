"""The hits and the catalogue in a temporary database, so that neither has to fit in memory."""

import re
import sqlite3
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager

from qpd.custodian.coding.variant_names import place_in
from qpd.errors import Unavailable
from qpd.replication.hits import Hit
from qpd.stats.variables import Variable, variable_key

_ALLELE = r"(?:[acgtn]+(?:~[0-9a-f]+)?|<\w+>|[id*])"
_NAME_WITH_ALLELES = re.compile(rf"(rs[0-9]+)[:_].*|(.+?)(?::{_ALLELE}){{2}}(?::ins|:del)?")


class Index:
    def __init__(self, database: sqlite3.Connection) -> None:
        self._database = database
        self.hit_count = self.placed_variants = 0

    def add_hits(self, hits: Iterable[Hit]) -> None:
        self._database.execute(f"CREATE TABLE hits ({', '.join(map(repr, Hit._fields))})")
        marks = ", ".join("?" * len(Hit._fields))
        self.hit_count = self._database.executemany(
            f"INSERT INTO hits VALUES ({marks})", hits
        ).rowcount
        self._database.execute("CREATE INDEX strength ON hits (log_p)")

    def add_variables(self, variables: Iterable[Variable]) -> None:
        run = self._database.execute
        run("CREATE TABLE variables (stem, place, variable)")
        rows = (
            (stem_of(each.name), placed(each), each.model_dump_json())
            for each in variables
            if each.kind != "category"
        )
        self._database.executemany("INSERT INTO variables VALUES (?, ?, ?)", rows)
        run("CREATE INDEX by_stem ON variables (stem)")
        run("CREATE INDEX by_place ON variables (place)")
        (self.placed_variants,) = run("SELECT count(place) FROM variables").fetchone()

    def hits(self) -> Iterator[Hit]:
        """The strongest first, and equals in the file's order."""
        return map(Hit._make, self._database.execute("SELECT * FROM hits ORDER BY log_p, rowid"))

    def named(self, hit: Hit) -> list[Variable]:
        stems = [stem_of(name) for name in (hit.name, hit.alias) if name]
        return self._variables(f"stem IN ({', '.join('?' * len(stems))})", stems)

    def at(self, place: str) -> list[Variable]:
        return self._variables("place = ?", [place])

    def _variables(self, condition: str, values: list[str]) -> list[Variable]:
        rows = self._database.execute(f"SELECT variable FROM variables WHERE {condition}", values)
        return [Variable.model_validate_json(text) for (text,) in rows]


@contextmanager
def temporary_index() -> Iterator[Index]:
    try:
        # With no name, SQLite keeps it in a private file that goes when the process does.
        with closing(sqlite3.connect("")) as database:
            database.execute("PRAGMA journal_mode = OFF")
            yield Index(database)
    except sqlite3.OperationalError as error:
        raise Unavailable(
            f"Cannot sort the hits in a temporary file: {error}. Nothing was requested. Set TMPDIR "
            f"to a folder with more room than {tempfile.gettempdir()}."
        ) from error


def placed(variable: Variable) -> str | None:
    """An older ledger has no places, but for those in its variants' names."""
    return variable.place or place_in(variable.name)


def stem_of(name: str) -> str:
    """`rs1:A:G`, as one record of a split site is called, is also `rs1`."""
    key = variable_key(name)
    match = _NAME_WITH_ALLELES.fullmatch(key) if not place_in(key) else None
    return (match[1] or match[2]) if match else key
