"""The verified state of every ledger in some partitions, kept in a cache that may be deleted."""

import logging
import re
from collections.abc import Iterable, Mapping
from pathlib import Path

from pydantic import ValidationError

from qpd.errors import IntegrityError
from qpd.files import storage_errors
from qpd.ledger.position import BrokenEvent, Chain, Position
from qpd.log.cache import StateCache
from qpd.log.kafka.cluster import Cluster
from qpd.log.kafka.feed import Feed
from qpd.log.kafka.following import advance
from qpd.log.kafka.handover import Custody
from qpd.log.kafka.marks import Marks
from qpd.log.kafka.reader import Displaced
from qpd.log.kafka.recall import Recall
from qpd.log.kafka.records import INPUTS, Record
from qpd.messages.fields import LEDGER_PATTERN

_SAVE_EVERY = 10_000
"""Events folded in memory during a replay."""

_log = logging.getLogger(__name__)


class Replica:
    """For one thread. A state taken from it is valid until the next call that reads or saves."""

    def __init__(
        self, cluster: Cluster, partitions: Iterable[int], path: Path, only: str | None = None
    ) -> None:
        self._cluster, self._path, self._only = cluster, path, only
        self.positions: dict[str, Position] = {}
        self._marks = Marks()
        self._saved_marks: dict[str, str] = {}
        try:
            self._load()
        except (IntegrityError, ValidationError):
            _log.warning("The state cache is damaged, and will be rebuilt", extra={"file": path})
            delete_cache(path)
            self._load()
        self.foreign_records = 0
        self._changed: set[str] = set()
        self._unsaved = 0
        self._own: set[int] = set()
        try:
            self._feed = Feed(cluster, {p: self._marks.cursors.get(p) for p in partitions})
        except BaseException:
            self._cache.close()
            raise

    @property
    def halted(self) -> dict[str, str]:
        """Ledgers whose history is broken, or lacks what was seen, each with what is wrong."""
        lacking = {
            ledger: f"{recall.problem} Restore it, or to go on without, delete {self._path.parent}."
            for ledger, recall in self._marks.recalls.items()
        }
        return lacking | self._marks.halted

    @property
    def inputs(self) -> dict[str, int]:
        """For one partition: the next offset in each input topic, by the topic's ID."""
        return self._marks.inputs

    def position(self, ledger: str) -> Position:
        return self.positions.get(ledger) or Position(ledger)

    def custody(self, ledger: str) -> Custody:
        return self._marks.custody.get(ledger, Custody())

    def is_live(self, ledger: str) -> bool:
        is_halted = ledger in self._marks.halted or ledger in self._marks.recalls
        return ledger in self.positions and not is_halted and self.custody(ledger).on_broker

    def catch_up(self, *, past_open_transactions: bool = False) -> set[str]:
        """Read to the end. Returns the ledgers that have changed."""
        if self._marks.unseen:
            return self._replay(past_open_transactions)
        touched: set[str] = set()
        try:
            for records in self._feed.to_end(past_open_transactions=past_open_transactions):
                touched |= self._take(records)
        except Displaced:
            return self._replay(past_open_transactions)
        return touched

    def poll(self, seconds: float) -> set[str]:
        try:
            return self._take(self._feed.poll(seconds))
        except Displaced:
            return self._replay(past_open_transactions=False)

    def adopt(
        self, positions: Iterable[Position], custody: dict[str, Custody], offsets: Iterable[int]
    ) -> None:
        """Take on what this process has just committed at these offsets, without reading it."""
        for position in positions:
            self.positions[position.ledger] = position
            self._changed.add(position.ledger)
        self._marks.custody |= custody
        self._marks.tokens.update(each.token for each in custody.values())
        self._own.update(offsets)

    def save(self) -> None:
        # A cursor vouches only for states that it has passed.
        if self._own:
            return
        self._marks.cursors = self._feed.cursors
        marks = self._marks.rows()
        if self._changed or marks != self._saved_marks:
            changed = [self.positions[ledger] for ledger in self._changed]
            for position in self._cache.save(changed, marks):
                self.positions[position.ledger] = position
        self._changed, self._unsaved, self._saved_marks = set(), 0, marks

    def close(self) -> None:
        self._feed.close()
        self._cache.close()

    def _load(self) -> None:
        self._cache = StateCache(self._path)
        try:
            self._saved_marks = self._cache.marks()
            marks = Marks.from_rows(self._saved_marks)
            if marks is None:
                self._cache.clear()
            self._marks = marks or Marks()
            self.positions = {each: self._cache.load(each) for each in self._cache.ledgers()}
            if (seen := self._cache.seen()) is not None:
                self._forget(seen)
        except BaseException:
            self._cache.close()
            raise

    def _replay(self, past_open_transactions: bool) -> set[str]:
        """Begin again from nothing, as offsets and handovers may all be different now."""
        _log.warning("The events topic has changed, and is read again from its start")
        self._forget({ledger: position.chain for ledger, position in self.positions.items()})
        recalled = set(self._marks.recalls)
        self._changed, self._own = set(), set()
        self._feed.rewind()
        for records in self._feed.to_end(past_open_transactions=past_open_transactions):
            self._take(records)
        for ledger in self._marks.recalls:
            problem = self.halted[ledger]
            _log.error("A ledger is halted", extra={"ledger": ledger, "problem": problem})
        return {*recalled, *self.positions}

    def _forget(self, seen: Mapping[str, Chain]) -> None:
        """Empty the cache of all but what the topic must show again."""
        recalls = {}
        for ledger, chain in seen.items():
            custody = self.custody(ledger)
            departure = None if custody.on_broker else custody.token
            turns = self._marks.unlisted_turns.get(ledger, 0)
            recalls[ledger] = Recall(
                size=chain.size, head=chain.head, departure=departure, unlisted_turns=turns
            )
        for ledger, unmet in self._marks.recalls.items():
            recalls[ledger] = unmet.model_copy(update={"has_head": False})
        self._marks = Marks(recalls=recalls, tokens=self._marks.tokens)
        self._saved_marks = self._marks.rows()
        self._cache.clear(self._saved_marks)
        self.positions = {}

    def _take(self, records: list[Record]) -> set[str]:
        touched = set()
        for record in records:
            ledger = record.ledger
            if record.offset in self._own:
                self._own.remove(record.offset)
            elif self._only in (None, ledger) and ledger not in self._marks.halted:
                try:
                    if self._fold(ledger, record):
                        touched.add(ledger)
                except BrokenEvent as error:
                    self._halt(ledger, str(error))
                    touched.add(ledger)
        if self._unsaved >= _SAVE_EVERY:
            self.save()
        return touched

    def _fold(self, ledger: str, record: Record) -> bool:
        is_placed = re.fullmatch(LEDGER_PATTERN, ledger) and (
            self._cluster.partition_of(ledger) == record.partition
        )
        step = advance(self.position(ledger), self.custody(ledger), record) if is_placed else None
        if step is None or step.kind == "foreign":
            self.foreign_records += 1
            facts = {"partition": record.partition, "offset": record.offset}
            what = "that the processor did not sign" if is_placed else "in the wrong partition"
            _log.warning("A record %s is left out", what, extra=facts)
            return False
        if step.kind == "earlier":
            return False
        recall = self._marks.recalls.get(ledger)
        if recall is not None and recall.is_met_by(step, self._marks.tokens):
            del self._marks.recalls[ledger]
        has_moved = step.custody != self.custody(ledger)
        self.adopt([step.position], {ledger: step.custody} if has_moved else {}, ())
        if record.header(INPUTS):
            self._marks.inputs = record.inputs
        self._unsaved += 1
        return True

    def _halt(self, ledger: str, problem: str) -> None:
        self._marks.halted[ledger] = problem
        _log.error("A ledger is halted", extra={"ledger": ledger, "problem": problem})


def delete_cache(path: Path) -> None:
    with storage_errors(path):
        for suffix in ("", "-wal", "-shm"):
            Path(f"{path}{suffix}").unlink(missing_ok=True)
