"""A ledger's state: a small core, and keyed indexes that are never read whole."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Generic, Literal, NamedTuple, Protocol, TypeVar

from immutables import Map

from qpd.ledger.layout import Layout
from qpd.messages.commands import Obstacle, RequestTest, Verdict, Void
from qpd.messages.events import Unrewarded
from qpd.messages.fields import CUSTODIAN, PROCESSOR
from qpd.messages.reasons import Facts, Reason
from qpd.messages.terms import Terms
from qpd.policies.standing import Standing, Usage
from qpd.stats.design import Design
from qpd.stats.facts import Fact
from qpd.stats.variables import Variable, variable_key

T = TypeVar("T")

Stage = Literal["queued", "granted", "decided", "void", "refused", "withdrawn"]
Phase = Literal["open", "paused", "closed"]


class Account(NamedTuple):
    key: str
    credits: int = 0
    queued: int = 0
    active: bool = True


class Floor(NamedTuple):
    """The point from which the schedule in force gives the floor of pool A."""

    samples: int
    log_a: float


class Readiness(NamedTuple):
    """Whether the custodian can run tests, as far as the history shows."""

    event: int = 0
    """Where that last changed."""
    problem: Obstacle | Literal["silent"] | None = None


class Core(NamedTuple):
    """Bounded in size, whatever the history's length. Its dicts are replaced, never changed."""

    ledger: str
    name: str
    terms: Terms
    custodian_key: str
    processor_key: str
    accounts: dict[str, Account]
    """The manager's, and every member's."""
    standing: Standing
    usage: dict[str, Usage]
    """Of each member that has been granted a test."""
    floor: Floor
    events: int
    time_ms: int
    initial_samples: int = 0
    reserve: int = 0
    deposits: int = 0
    variables: int = 0
    amendments: int = 0
    erased: int = 0
    """Rows that still have their place among the samples or the reserve, and are empty."""
    queue: tuple[int, ...] = ()
    """Waiting requests, by the number of their TestRequested event."""
    open: tuple[int, ...] = ()
    """Granted requests that await an outcome."""
    void: int = 0
    """Settled tests that gave no verdict."""
    phase: Phase = "open"
    """As the manager has set it."""
    note: str | None = None
    """The manager's reason for that."""
    readiness: Readiness = Readiness()

    @property
    def paused_by(self) -> Literal["manager", "custodian"] | None:
        """Whom waiting requests are held for. A closed ledger has none."""
        if self.phase == "open":
            return "custodian" if self.readiness.problem else None
        return "manager" if self.phase == "paused" else None

    @property
    def shown_phase(self) -> Phase:
        """To a member, a wait for the custodian is a pause like any other."""
        return "paused" if self.paused_by else self.phase

    @property
    def log_floor(self) -> float:
        start, log_a = self.floor
        return self.terms.policy.log_floor(self.standing.samples - start, start, log_a)

    def key_of(self, holder: str) -> str | None:
        """The key that speaks for this name now."""
        if holder == CUSTODIAN:
            return self.custodian_key
        if holder == PROCESSOR:
            return self.processor_key
        account = self.accounts.get(holder)
        return account.key if account and account.active else None

    def is_member(self, name: str) -> bool:
        return name in self.accounts and self.accounts[name].active

    def with_account(self, name: str, account: Account) -> "Core":
        return self._replace(accounts={**self.accounts, name: account})


class Refusal(NamedTuple):
    reason: Reason
    facts: Facts
    detail: str | None = None


class Answer(NamedTuple):
    """Where a command was first answered."""

    digest: str
    signature_start: str
    event: int
    refusal: Refusal | None


class Claim(NamedTuple):
    """What a discovery by a test would count as. It is fixed at the grant."""

    follows: int | None = None
    """For a follow-up, the first request with a known result on the same variables."""
    looks: int = 0
    """How much its member's follow-ups of that request have read, with this one."""
    in_scope: bool = True
    is_window: bool = False
    """It is out of scope, and its exact figures would tell of tests that are not."""
    signals: int = 0
    """How many of the ledger's rewarded discoveries it must differ from."""
    beside: tuple[int, ...] = ()
    """The tests that were open. Of two with one signal, the first to be settled earns."""


class Related(NamedTuple):
    """An earlier request, by its number and by the names that people know it by."""

    number: int
    member: str
    id: str


class Grant(NamedTuple):
    event: int
    time_ms: int
    cost: int
    samples: int
    log_level: float
    claim: Claim
    design: Design
    """As it was priced: the request's, with what the catalogue's facts filled in."""
    expected: Design
    """As the facts alone describe the rows."""
    rules: int
    own_rows: int | None
    left_out: str | None
    """The member whose rows the test does not read."""


class Request(NamedTuple):
    number: int
    command: RequestTest
    stage: Stage = "queued"
    grant: Grant | None = None
    outcome: Verdict | Void | None = None
    refusal: Refusal | None = None
    closing_event: int | None = None
    unrewarded: Unrewarded | None = None
    related: Related | None = None
    outrun_by: int | None = None
    """A test that was granted later, has the same signal, and was rewarded first."""

    @property
    def is_discovery(self) -> bool:
        return isinstance(self.outcome, Verdict) and self.outcome.discovery

    @property
    def is_signal(self) -> bool:
        return self.is_discovery and self.unrewarded is None


class Deposit(NamedTuple):
    event: int
    member: str
    rows: int
    digest: str
    erased: int = 0
    earlier: tuple[tuple[int, str], ...] = ()
    """Each event that changed it, with the digest that it had until then."""

    def at(self, event: int) -> "Deposit":
        """With the digest that it had at an event."""
        earlier = (digest for until, digest in self.earlier if until > event)
        return self._replace(digest=next(earlier, self.digest))


class Amendment(NamedTuple):
    event: int
    unchanged: int
    """So many of the database's first rows kept their values."""
    member: str
    """Whose deposit it was."""


@dataclass(frozen=True)
class Index(Generic[T]):
    name: str
    value_type: type[T]


ANSWERS = Index("answers", Answer)
"""By `answer_key`."""
CONFLICTS = Index("conflicts", Answer)
"""Commands that reused an ID, by digest, so that they too are answered only once."""
REQUESTS = Index("requests", Request)
"""By the number of the TestRequested event."""
KNOWN = Index("known", int)
"""By `hypothesis_key`: the first request whose result was made known."""
QUESTIONS = Index("questions", int)
"""The same, by `question_key`."""
LOOKS = Index("looks", int)
"""By `looks_key`: the `Claim.looks` of a member's latest follow-up of a known result."""
SIGNALS = Index("signals", int)
"""The requests that were rewarded discoveries, by position from 0."""
PARTNERS = Index("partners", str)
"""By `variable_key`: the time that an event first earned with, or the event that a time did."""
VARIABLES = Index("variables", Variable)
"""By `variable_key`."""
FIRST_ROWS = Index("first_rows", int)
"""By `variable_key`, for a variable that a later deposit brought: the rows that lack it."""
FACTS = Index("facts", tuple[Fact, ...])
"""By `variable_key`."""
LAYOUT = Index("layout", Layout)
"""One entry, under the empty key."""
DEPOSITS = Index("deposits", Deposit)
"""By position, from 0."""
DIGESTS = Index("digests", int)
"""By each digest that a deposit has had: the event that gave it."""
AMENDMENTS = Index("amendments", tuple[Amendment, ...])
"""By `variable_key`. The empty key has those that changed too many variables to list."""

INDEXES: tuple[Index[Any], ...] = (
    ANSWERS,
    CONFLICTS,
    REQUESTS,
    KNOWN,
    QUESTIONS,
    LOOKS,
    SIGNALS,
    PARTNERS,
    VARIABLES,
    FIRST_ROWS,
    FACTS,
    LAYOUT,
    DEPOSITS,
    DIGESTS,
    AMENDMENTS,
)


class Snapshot(Protocol):
    """The index entries of an earlier state. They must not change while a state rests on them."""

    def get(self, index: Index[T], key: str) -> T | None: ...


class State(NamedTuple):
    core: Core
    changes: Map[tuple[str, str], Any] = Map()
    """Index entries written since the snapshot, by index name and key."""
    snapshot: Snapshot | None = None

    def get(self, index: Index[T], key: str) -> T | None:
        value: T | None = self.changes.get((index.name, key))
        if value is None and self.snapshot is not None:
            return self.snapshot.get(index, key)
        return value

    def put(self, index: Index[T], key: str, value: T) -> "State":
        return State(self.core, self.changes.set((index.name, key), value), self.snapshot)

    def with_core(self, core: Core) -> "State":
        return State(core, self.changes, self.snapshot)

    def request(self, number: int) -> Request:
        found = self.get(REQUESTS, str(number))
        if found is None:
            raise KeyError(f"event {number} is not a request")
        return found

    def variable(self, name: str) -> Variable | None:
        return self.get(VARIABLES, variable_key(name))

    @property
    def layout(self) -> Layout:
        return self.get(LAYOUT, "") or Layout()

    def signals(self, start: int, stop: int) -> Iterator[Request]:
        for position in range(start, min(stop, self.core.standing.signals)):
            yield self.request(self.get(SIGNALS, str(position)) or 0)

    def all_deposits(self) -> list[Deposit]:
        found = (self.get(DEPOSITS, str(position)) for position in range(self.core.deposits))
        return [deposit for deposit in found if deposit is not None]


def answer_key(sender: str, command_id: str) -> str:
    return f"{sender}/{command_id}"


def looks_key(member: str, known: int) -> str:
    return f"{member}/{known}"
