"""One spell as a partition's only writer: fence, replay, and only then decide.

The state and the writer are made together and dropped together. A writer that is made anew takes
the partition back from whoever holds it, so an old state must never meet a new writer.
"""

import dataclasses
import json
import logging
import time
from collections import Counter
from contextlib import ExitStack, closing
from pathlib import Path

from qpd.errors import Unavailable
from qpd.log.cache import DamagedCache
from qpd.log.kafka.cluster import Cluster, Place
from qpd.log.kafka.letters import last_inputs
from qpd.log.kafka.reader import Reader
from qpd.log.kafka.records import INPUTS
from qpd.log.kafka.replica import Replica
from qpd.log.kafka.writer import Writer
from qpd.processor.clock import Deadlines, HeldClock
from qpd.processor.inbox import Inbox
from qpd.processor.intake import Draft, Rules
from qpd.processor.metrics import Metrics
from qpd.processor.step import now_ms

ROUND_SECONDS = 0.5
"""How often the broker is asked for what Faust may have missed, and deadlines are checked."""
GRACE_SECONDS = 30
"""After an outage, the custodian gets this long (or a whole deadline, if less) to report."""

_DECIDING_SECONDS = 0.1
"""Per topic and transaction, so that neither topic can hold up the other."""
_MAX_RECORDS = 500
_OUTAGE_SECONDS = 5
_WRITER_SECONDS = 5
"""After a broker dies, a new writer finds the new leaders sooner than the old one does."""

_log = logging.getLogger(__name__)


class Tenure:
    def __init__(
        self, partition: int, rules: Rules, inbox: Inbox, cache: Path, metrics: Metrics
    ) -> None:
        self._partition, self._inbox, self._metrics = partition, inbox, metrics
        # Commands that are read again after a failed commit must not be counted twice.
        self._rules = dataclasses.replace(rules, allowances={})
        broker = rules.broker
        # Outcomes first: each one frees a place in a queue.
        self._places = [Place(broker.outcomes, partition), Place(broker.requests, partition)]
        with ExitStack() as stack:
            self._cluster = cluster = stack.enter_context(closing(Cluster(broker)))
            self._topic_ids = {name: cluster.topic(name).id for name, _ in self._places}
            self._writer = Writer(broker, str(partition), partition, _WRITER_SECONDS)
            stack.callback(self._writer.close)
            self.replica = stack.enter_context(closing(Replica(cluster, [partition], cache)))
            self.replica.catch_up(past_open_transactions=True)
            self._reader = stack.enter_context(closing(Reader(cluster, committed=False)))
            inbox.restart(self._resume_offsets())
            self._cleanup = stack.pop_all()
        self._steady_since = self._last_round = time.monotonic()
        self._next_round = 0.0
        self._outcomes_due: tuple[float, int] | None = None
        """A monotonic time, and the end that the outcomes had just after it."""
        self._clock = HeldClock(now_ms, self._writer.broker_time_ms)
        self._deadlines = Deadlines(self._clock)

    def work(self) -> None:
        """Wait a moment for commands, and commit what they lead to."""
        if time.monotonic() >= self._next_round:
            self._round()
        self._inbox.wait(self._next_round - time.monotonic())
        draft = Draft(self.replica, self._rules)
        for place in self._places:
            self._fill_gap(place)
        held = {topic: self._inbox.held(topic)[:_MAX_RECORDS] for topic, _ in self._places}
        if not all(self.replica.is_live(each.ledger) for lane in held.values() for each in lane):
            self.replica.catch_up()  # It may have been moved here a moment ago.
        for topic, records in held.items():
            stop_at = time.monotonic() + _DECIDING_SECONDS
            for record in records:
                draft.take(record, self._clock.now_ms(record.time_ms))
                self._inbox.remove_next(topic)
                if time.monotonic() > stop_at:
                    break
        self._expire(draft)
        self._commit(draft)

    def save(self) -> None:
        self.replica.catch_up()
        self.replica.save()

    def close(self) -> None:
        self._inbox.restart({})
        ledgers = {*self.replica.positions, *self.replica.halted}
        self._metrics.forget(self._partition, self._topic_ids, ledgers)
        self._cleanup.close()

    def _resume_offsets(self) -> dict[str, int]:
        """From what was committed with the events or the dead letters, never from the group."""
        recorded = [self.replica.inputs, last_inputs(self._cluster, self._partition)]
        starts = self._cluster.starts(self._places)
        ends = self._cluster.ends(self._places, committed=False)
        offsets = {}
        for place in self._places:
            known = [each.get(self._topic_ids[place.topic], 0) for each in recorded]
            # Reading too much is harmless, as a repeated command is known by its ID.
            offset = max((each for each in known if each <= ends[place]), default=0)
            if offset < starts[place]:
                facts = {"topic": place.topic, "partition": place.partition, "offset": offset}
                _log.warning("Records expired before they were known to be read", extra=facts)
            offsets[place.topic] = max(offset, starts[place])
        return offsets

    def _round(self) -> None:
        began = time.monotonic()
        ends = self._cluster.ends(self._places, committed=False)
        for place, end in ends.items():
            if end < self._inbox.next_offset(place.topic):
                raise Unavailable(f"{place.topic} has become shorter.")
            self._inbox.extend_to(place.topic, end)
            self._metrics.lag.labels(*place).set(self._inbox.lag(place.topic))
        self._outcomes_due = self._outcomes_due or (began, ends[self._places[0]])
        self.save()
        self._metrics.foreign.inc(self.replica.foreign_records)
        self.replica.foreign_records = 0
        halted = self.replica.halted
        for ledger, (_, state, _) in self.replica.positions.items():
            if state is not None:
                self._metrics.show(state.core, ledger in halted)
        self._metrics.show_halted(halted)
        now = time.monotonic()
        if now - self._last_round > _OUTAGE_SECONDS:
            self._steady_since = now
            self._check_same_topics()
        self._last_round, self._next_round = now, now + ROUND_SECONDS

    def _check_same_topics(self) -> None:
        if any(self._cluster.topic(name).id != id for name, id in self._topic_ids.items()):
            raise Unavailable("An input topic has been made anew.")

    def _fill_gap(self, place: Place) -> None:
        offset = self._inbox.gap(place.topic)
        if offset is not None:
            self._reader.start_at({place: offset})
            records = next(self._reader.until({place: offset + 1}))
            self._inbox.fill(place.topic, records, self._reader.offset(place))

    def _expire(self, draft: Draft) -> None:
        """A test is overdue only as of a time by which every outcome sent has been read."""
        if self._outcomes_due is None:
            return
        read_until, end = self._outcomes_due
        if self._inbox.next_offset(self._places[0].topic) < end:
            return
        self._outcomes_due = None
        steady_seconds = time.monotonic() - self._steady_since
        for ledger, (_, state, _) in self.replica.positions.items():
            if state is None or not self.replica.is_live(ledger):
                continue
            missed = self._deadlines.missed(state, read_until)
            if steady_seconds < min(GRACE_SECONDS, state.core.terms.deadline_seconds):
                continue
            for number in missed:
                try:
                    draft.expire(ledger, number, self._clock.now_ms())
                except (Unavailable, DamagedCache):
                    raise
                except Exception as error:
                    facts = {"ledger": ledger, "problem": error}
                    _log.error("An overdue test cannot be expired", extra=facts)

    def _commit(self, draft: Draft) -> None:
        inputs = {id: self._inbox.next_offset(name) for name, id in self._topic_ids.items()}
        records = list(draft.outgoing([(INPUTS, json.dumps(inputs).encode())]))
        if records:
            with self._metrics.commit_seconds.time():
                offsets = self._writer.commit(records, self._clock.last_ms)
            events = self._rules.broker.events
            own = [at for at, each in zip(offsets, records, strict=True) if each.topic == events]
            self.replica.adopt(draft.positions.values(), draft.custody, own)
            self._deadlines.start(draft.events)
            self._metrics.count(draft)
        self.replica.inputs.update(inputs)
        if draft.letters:
            codes = Counter(letter.code for _, letter in draft.letters)
            facts = {"partition": self._partition, "codes": codes}
            _log.warning("Records went to the dead letters", extra=facts)
