"""Reading one ledger's read models, all as of one commit."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from qpd.ledger.position import Position
from qpd.ledger.state import Request, State
from qpd.log.cache import StateCache
from qpd.log.tree import Tree
from qpd.policies.standing import Usage
from qpd.projections.effects import Progress
from qpd.projections.moment import Moment
from qpd.projections.source import Halt
from qpd.projections.statements import Line, Statement

_NO_END = 2**62


class Window(NamedTuple):
    """A page of anything that is ordered by event number. Both bounds are exclusive."""

    after: int = 0
    before: int | None = None
    limit: int = 50
    newest_first: bool = False


class Point(NamedTuple):
    """The ledger after so many settled tests. `spent` and `discoveries` are running totals."""

    tests: int
    event: int
    time_ms: int
    request: int
    samples: int
    log_wealth: float
    log_floor: float
    spent: int
    discoveries: int


class View:
    """Valid only inside the `ReadModels.view` block that made it."""

    def __init__(self, cache: StateCache, ledger: str) -> None:
        self._tables = cache.connection
        self.ledger = ledger
        self.tree = Tree(cache.connection, ledger)
        self.position: Position = cache.load(ledger)
        row = self._one("SELECT checkpoint, halted_at, cause FROM ledgers WHERE ledger = ?")
        self.checkpoint: str | None = row[0] if row else None
        self.halt = Halt(ledger, row[1], row[2]) if row and row[1] is not None else None

    @property
    def event(self) -> int:
        return self.position.chain.size

    @property
    def state(self) -> State:
        if self.position.state is None:
            raise LookupError(f"ledger {self.ledger} has no events")
        return self.position.state

    def record(self, number: int) -> bytes | None:
        row = self._one("SELECT record FROM events WHERE ledger = ? AND number = ?", number)
        return row[0] if row else None

    def records(
        self, window: Window, member: str | None = None, type: str | None = None
    ) -> Iterator[bytes]:
        table = "events" if member is None else "concerns"
        for (number,) in self._page(table, "number", window, member=member, type=type):
            yield self.record(number) or b""

    def moment(self, number: int) -> Moment | None:
        row = self._one("SELECT market FROM events WHERE ledger = ? AND number = ?", number)
        if row is None:
            return None
        query = (
            "SELECT settled, signals, surplus FROM usage"
            " WHERE ledger = ? AND member = ? AND number <= ? ORDER BY number DESC LIMIT 1"
        )
        core = self.state.core
        usage = {m: Usage(*found) for m in core.usage if (found := self._one(query, m, number))}
        return Moment.from_text(number, row[0], core.terms, usage)

    def requests(
        self, window: Window, member: str | None = None, stage: Progress | None = None
    ) -> list[Request]:
        rows = self._page("requests", "number", window, member=member, stage=stage)
        return [self.state.request(number) for (number,) in rows]

    def statement(self, member: str, window: Window) -> Statement:
        """A page never parts the two lines of a transfer to oneself, so it can have one more."""
        rows = self._page("lines", "DISTINCT number", window, member=member)
        numbers = [number for (number,) in rows] or [0]
        found = self._all(
            "SELECT line FROM lines WHERE ledger = ? AND member = ? AND number BETWEEN ? AND ?"
            " ORDER BY number, kind DESC",  # "sent" comes before "received".
            member,
            min(numbers),
            max(numbers),
        )
        lines = [Line.model_validate_json(line) for (line,) in found]
        totals = self._all(
            "SELECT kind, credits FROM totals WHERE ledger = ? AND member = ?", member
        )
        lines = lines[::-1] if window.newest_first else lines
        return Statement.of(self.ledger, member, self.event, dict(totals), lines)

    def counts(self, kind: str) -> dict[str, int]:
        """How many of a kind ("test" or "discovery") each member has had."""
        return dict(
            self._all("SELECT member, count FROM totals WHERE ledger = ? AND kind = ?", kind)
        )

    def points(self, most: int) -> list[Point]:
        """Every settled test, or so many of them, evenly spaced and ending with the last."""
        settled = self.state.core.standing.settled
        count = min(settled, most)
        query = (
            "SELECT tests, number, time_ms, request, samples, log_wealth, log_floor, spent,"
            " discoveries FROM points WHERE ledger = ? AND tests = ?"
        )
        return [Point(*self._one(query, settled * (n + 1) // count)) for n in range(count)]

    def revocations(self) -> dict[str, int]:
        """The event at which each member was last revoked."""
        return dict(self._all("SELECT member, number FROM revocations WHERE ledger = ?"))

    def _page(self, table: str, columns: str, window: Window, **equal: str | None) -> list[Any]:
        # Names of tables and columns come from this class. Callers' values are only ever bound.
        wanted = {name: value for name, value in equal.items() if value is not None}
        return self._all(
            f"SELECT {columns} FROM {table} WHERE ledger = ? AND number > ? AND number < ?"
            + "".join(f" AND {name} = ?" for name in wanted)
            + f" ORDER BY number {'DESC' if window.newest_first else 'ASC'} LIMIT ?",
            window.after,
            _NO_END if window.before is None else window.before,
            *wanted.values(),
            window.limit,
        )

    def _one(self, query: str, *values: object) -> Any:
        return self._tables.execute(query, (self.ledger, *values)).fetchone()

    def _all(self, query: str, *values: object) -> list[Any]:
        return self._tables.execute(query, (self.ledger, *values)).fetchall()
