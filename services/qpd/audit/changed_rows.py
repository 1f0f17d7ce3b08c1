"""Which tests an audit can still recompute, where deposits were amended or people erased.

The store then has only a deposit's latest version. An old test is run on that, and its finding is
held back until the history shows whether a change explains it.
"""

from collections import Counter
from typing import NamedTuple

from qpd.audit.result import Finding, NotRecomputed
from qpd.custodian.runner import Job
from qpd.ledger.changes import rows_before
from qpd.ledger.state import State
from qpd.messages.commands import AmendDeposit, DescribeVariables, EraseRows
from qpd.stats.variables import SEX_NAMES, variable_key


class _Change(NamedTuple):
    event: int
    is_erasure: bool
    unchanged: int
    """So many of the database's first rows kept their values."""
    member: str
    keys: frozenset[str] | None
    """None for all variables."""


class _Test(NamedTuple):
    request: int
    id: str
    member: str
    granted: int
    samples: int
    left_out: str | None
    keys: frozenset[str]
    further_keys: frozenset[str]
    """What it may have read besides: sex, and the variables of earlier signals."""
    counts: Counter[str]
    finding: Finding | None


class ChangedRows:
    def __init__(self) -> None:
        self._changes: list[_Change] = []
        self._recodings: list[_Change] = []
        self._tests: list[_Test] = []

    def add_change(self, event: int, command: AmendDeposit | EraseRows, state: State) -> None:
        names = None if isinstance(command, EraseRows) else command.variables
        keys = None if names is None else frozenset(map(variable_key, names))
        deposits, is_erasure = state.all_deposits(), isinstance(command, EraseRows)
        for each in command.changes:
            if each.rows:
                unchanged = rows_before(state, each.deposit) + each.unchanged
                member = deposits[each.deposit - 1].member
                self._changes.append(_Change(event, is_erasure, unchanged, member, keys))

    def add_catalogue(self, command: DescribeVariables) -> None:
        """The variables that the last amendment recoded or brought."""
        if self._changes:
            keys = frozenset(variable_key(each.name) for each in command.variables)
            self._recodings.append(self._changes[-1]._replace(keys=keys))

    def add_test(
        self, job: Job, granted: int, counts: Counter[str], finding: Finding | None
    ) -> None:
        further: list[str] = []
        if finding:
            others = (*job.signals(), *job.beside)
            further = [*SEX_NAMES, *(n for each in others for n in each.command.question.names())]
        command = job.command
        keys = (
            frozenset(map(variable_key, names)) for names in (command.question.names(), further)
        )
        asked = job.request, command.id, command.sender, granted, job.samples, job.left_out
        self._tests.append(_Test(*asked, next(keys), next(keys), counts, finding))

    def verdicts(self) -> tuple[Counter[str], list[Finding], list[NotRecomputed]]:
        counts: Counter[str] = Counter()
        findings, lost = [], []
        for test in self._tests:
            if cause := self._cause(test):
                lost.append(
                    NotRecomputed(
                        request=test.request,
                        id=test.id,
                        member=test.member,
                        cause="erased" if cause.is_erasure else "amended",
                        event=cause.event,
                    )
                )
            else:
                counts += test.counts
                findings += [test.finding] if test.finding else []
        return counts, findings, lost

    def _cause(self, test: _Test) -> _Change | None:
        for change in self._changes:
            is_read = change.unchanged < test.samples and change.member != test.left_out
            is_its = change.keys is None or not change.keys.isdisjoint(test.keys)
            if change.event > test.granted and is_read and is_its:
                return change
        keys = test.keys | test.further_keys
        for change in self._recodings if test.finding else ():
            if change.event > test.granted and not keys.isdisjoint(change.keys or ()):
                return change
        return None
