"""An audit in progress. Feed it records, as many at a time as there are, and ask what it found."""

import gc
import itertools
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from typing import TYPE_CHECKING, Any

from qpd.audit.replay import Replay
from qpd.audit.result import AuditResult, Finding, Wrong, unreadable, warnings_of
from qpd.audit.scratch import MOST_IN_MEMORY, Scratch
from qpd.audit.witnesses import Witness
from qpd.errors import InputError, IntegrityError
from qpd.ledger.narration import timestamp
from qpd.ledger.position import Position
from qpd.ledger.state import State
from qpd.log.cache import StateCache
from qpd.messages.checkpoint import Note
from qpd.messages.events import Event

if TYPE_CHECKING:
    from qpd.audit.data import DataAudit

Observer = Callable[[Event, State], None]
"""Hears of each event that replays without fault, with the state after it."""

MOST_FINDINGS = 100

_OBJECTS_BETWEEN_COLLECTIONS = 50_000
_RUN = 250
"""Records that are read ahead."""


@contextmanager
def _fewer_collections() -> Iterator[None]:
    """A state holds no cycles, yet searching it for them took a sixth of an audit's time."""
    usual = gc.get_threshold()
    if usual[0] in (0, _OBJECTS_BETWEEN_COLLECTIONS):  # Turned off, or another audit is running.
        yield
        return
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS, *usual[1:])
    try:
        yield
    finally:
        gc.set_threshold(*usual)


class Auditor:
    def __init__(
        self,
        ledger: str | None = None,
        *,
        claimed: str | None = None,
        checkpoints: Iterable[Note] = (),
        at: int | None = None,
        data: "DataAudit | None" = None,
        observers: Sequence[Observer] = (),
    ) -> None:
        """`ledger` pins whose history it must be, while `claimed` is only its folder's word.

        `at` is an event to stop after.
        """
        self.at = at
        self.foreign_records = 0
        """Beside the history on its topic. Whoever feeds the audit has left them out."""
        self._scratch = Scratch()
        self.halted = False
        """After a wrong event there is no state to judge the next one by."""
        self._witnesses = sorted(map(Witness, checkpoints), key=lambda each: -each.size)
        if at is not None and at < 1:
            raise InputError("Events are numbered from 1.")
        if at is not None and self._witnesses and self._witnesses[0].size > at:
            raise InputError(
                f"A checkpoint of {self._witnesses[0].size} events cannot be checked "
                f"by an audit that stops at event {at}."
            )
        self._is_pinned = bool(ledger or self._witnesses)
        self._replay = Replay(ledger or claimed)
        self._data, self._observers = data, observers
        self._findings: list[Finding] = []
        self._agreed: list[int] = []

    @property
    def position(self) -> Position:
        return self._replay.position

    @property
    def is_done(self) -> bool:
        return self.halted or self.position.chain.size == self.at

    @property
    def has_findings(self) -> bool:
        """Whether anything is wrong so far, wherever the history may end."""
        return bool(self._findings)

    @_fewer_collections()
    def feed(self, records: Iterable[bytes]) -> None:
        """Replay the records that follow those already fed, up to the first wrong one."""
        remaining = iter(records)
        while not self.is_done:
            room = (self.at or sys.maxsize) - self.position.chain.size
            run, fault = _take(remaining, min(room, _RUN))
            for read in self._replay.read(run):
                try:
                    event = self._replay.step(read)
                except Wrong as wrong:
                    return self.halt(wrong.at(self.position.chain.size + 1))
                self._passed(event)
            if fault is not None:
                self.halt(unreadable(self.position.chain.size + 1, fault))
            elif not run:
                break
        return None

    def expect(self, note: Note) -> None:
        """Hold the history to the checkpoint that is stored with it, from here or further on."""
        witness = Witness(note, is_stored=True)
        if witness.size >= self.position.chain.size and witness.size <= (self.at or witness.size):
            self._witnesses = sorted([*self._witnesses, witness], key=lambda each: -each.size)
            self._hear_witnesses()

    def add(self, finding: Finding) -> None:
        if len(self._findings) < MOST_FINDINGS and finding not in self._findings:
            self._findings.append(finding)

    def halt(self, finding: Finding) -> None:
        if not self.halted:
            self._findings.append(finding)
        self.halted = True

    def result(self) -> AuditResult:
        """The verdict, if the history ends with what has been fed."""
        findings = [*self._findings, *(() if self.is_done else self._missing())]
        data, held_back = self._data.checks(not self.is_done) if self._data else (None, [])
        findings += held_back[:MOST_FINDINGS]
        ledger, state, chain = self.position
        if self.at is not None and chain.size < self.at and not findings:
            raise InputError(f"There is no event {self.at}: the history ends at {chain.size}.")
        return AuditResult(
            ok=not findings,
            findings=tuple(sorted(findings, key=lambda finding: finding.event)),
            events=chain.size,
            head=chain.head,
            ledger=ledger or None,
            pinned=self._is_pinned,
            checkpoints=tuple(self._agreed),
            data=data,
            warnings=warnings_of(self.foreign_records),
            **(_figures(state) if state else {}),
        )

    def spill(self) -> StateCache:
        """Move the replayed state out of memory, into the cache that is returned."""
        self._replay.position = self._scratch.spill(self.position)
        return self._scratch.cache

    def close(self) -> None:
        self._scratch.close()

    def _passed(self, event: Event) -> None:
        state = self.position.state
        if state is None:
            return
        if self._witnesses:
            self._hear_witnesses()
        if self._data is not None and (finding := self._data.check(event, state)):
            self.add(finding)
        for observer in self._observers:
            observer(event, state)
        if len(state.changes) >= MOST_IN_MEMORY:
            self.spill()

    def _hear_witnesses(self) -> None:
        size = self.position.chain.size
        while self._witnesses and self._witnesses[-1].size == size:
            witness = self._witnesses.pop()
            agreed = max((each for each in self._agreed if each < size), default=0)
            if finding := witness.objection(self.position, agreed):
                self.add(finding)
            elif not witness.is_stored:
                self._agreed.append(size)

    def _missing(self) -> list[Finding]:
        size = self.position.chain.size
        if self._witnesses:
            return [self._witnesses[0].unreached(self.position)]
        if owed := self._replay.owed() if size else "LedgerOpened":
            message = f"Event {size + 1} is missing: the history was cut short before {owed}."
            return [Finding(event=size + 1, code="cut", message=message, expected=owed)]
        return []


def audit_records(
    records: Iterable[bytes],
    ledger: str | None = None,
    *,
    checkpoints: Iterable[Note] = (),
    at: int | None = None,
) -> AuditResult:
    with closing(Auditor(ledger, checkpoints=checkpoints, at=at)) as auditor:
        auditor.feed(records)
        return auditor.result()


def _take(records: Iterator[bytes], most: int) -> tuple[list[bytes], IntegrityError | None]:
    """The next records, and the damage that ended them early, if any did."""
    run = []
    try:
        for record in itertools.islice(records, most):
            run.append(record)
    except IntegrityError as error:
        return run, error
    return run, None


def _figures(state: State) -> dict[str, Any]:
    core, standing = state.core, state.core.standing
    return {
        "name": core.name,
        "time": timestamp(core.time_ms),
        "terms": core.terms,
        "log_wealth": standing.wealth.log_total,
        "log_floor": core.log_floor,
        "samples": standing.samples,
        "reserve": core.reserve,
        "tests": standing.settled,
        "discoveries": standing.discoveries,
        "signals": standing.signals,
        "open": len(core.open),
        "queued": len(core.queue),
        "balances": {name: account.credits for name, account in core.accounts.items()},
    }
