"""The half of an audit that needs the custodian's folder: deposits, commitments and p-values."""

from collections import Counter
from pathlib import Path

from qpd.audit.changed_rows import ChangedRows
from qpd.audit.outcomes import check_outcome, contradiction
from qpd.audit.result import DataChecks, Finding, Wrong
from qpd.custodian.commitments import KeptSecrets
from qpd.custodian.runner import Job, job_for
from qpd.custodian.store import SampleStore
from qpd.errors import InputError, IntegrityError
from qpd.home import Home
from qpd.ledger.outcomes import grant_of
from qpd.ledger.state import Deposit, State
from qpd.messages import events
from qpd.messages.commands import (
    AmendDeposit,
    AttestDeposit,
    DescribeVariables,
    EraseRows,
    ReportOutcome,
    Verdict,
    Void,
)
from qpd.messages.events import Event


class DataAudit:
    """Findings never quote a p-value that the ledger keeps hidden, as reports get passed on."""

    def __init__(self, folder: Path) -> None:
        """`folder` is the custodian's, or only the `data` folder in it."""
        home = Home(folder)
        self._store = SampleStore(home.data if home.data.is_dir() else home.path)
        if not self._store.folder.is_dir() or not self._store.digests():
            raise InputError(f"{folder} holds no deposits. --data takes the custodian's folder.")
        self._secrets = KeptSecrets(home.commitment_secret)
        self._left_closed: list[int] = []
        self._counts: Counter[str] = Counter()
        self._damaged: set[str] = set()
        self._rows = ChangedRows()
        self._successors = self._store.successors()
        self._unexplained: dict[str, int] = {}
        """Digests that the store has replaced and the history so far has not, with their events."""
        self._verified: set[str] = set()

    def checks(self, is_whole: bool) -> tuple[DataChecks, list[Finding]]:
        """With the findings that had to wait. `is_whole` says that the history has ended."""
        counts, findings, lost = self._rows.verdicts()
        if self._unexplained and not is_whole:
            findings = []  # Later events may explain them.
        elif self._unexplained:
            problem = (
                "the stored deposit has been changed since, and no later event records that. "
                "If this history is older than the custodian's folder, audit a newer one"
            )
            findings += [Wrong("deposit", problem).at(n) for n in set(self._unexplained.values())]
        checks = DataChecks(
            **(self._counts + counts),
            not_recomputed=tuple(lost),
            left_closed=tuple(self._left_closed),
        )
        return checks, findings

    def check(self, event: Event, state: State) -> Finding | None:
        try:
            match event.body, event.cause.command:
                case events.SamplesDeposited(), AttestDeposit(digest=digest):
                    self._check_deposit(event.number, state.all_deposits()[-1], digest)
                    self._counts["deposits"] += 1
                case (
                    (events.DepositAmended() | events.RowsErased()),
                    (AmendDeposit() | EraseRows()) as command,
                ):
                    self._rows.add_change(event.number, command, state)
                    self._check_change(event.number, command, state)
                case events.VariablesDescribed(), DescribeVariables() as command if command.amended:
                    self._rows.add_catalogue(command)
                case events.TestSettled(request=request), ReportOutcome(outcome=outcome):
                    self._check_test(event.number, state, request, outcome)
                case events.TestSettled(), _:
                    self._counts["expired"] += 1
        except Wrong as wrong:
            return wrong.at(event.number)
        return None

    def _check_change(self, event: int, command: AmendDeposit | EraseRows, state: State) -> None:
        deposits = state.all_deposits()
        for change in command.changes:
            self._unexplained.pop(change.previous, None)
        for change in command.changes:
            if self._store.lacks([self._successors.get(change.digest, change.digest)]):
                self._damaged.add(change.digest)
                raise Wrong(
                    "deposit",
                    f"the store does not have deposit {change.deposit} as it left it. If the store "
                    "was restored from an older backup, make the same change again",
                )
            self._check_deposit(event, deposits[change.deposit - 1], change.digest)

    def _check_deposit(self, event: int, attested: Deposit, digest: str) -> None:
        stored = self._successors.get(digest, digest)
        try:
            if stored not in self._verified:
                self._store.verify(stored)
                self._verified.add(stored)
            with self._store.opened([stored]) as [reader]:
                manifest = reader.manifest
        except IntegrityError as error:
            self._damaged.add(digest)
            raise Wrong("deposit", f"the rows do not match its digest. {error}") from None
        if stored != digest:
            self._unexplained[digest] = event
        for name in ("rows", "member", *(["erased"] if stored == digest else [])):
            held, recorded = getattr(manifest, name), getattr(attested, name)
            if held != recorded:
                problem = f"the stored deposit has {name} {held}, and it records {recorded}"
                raise Wrong("deposit", problem, held, recorded)

    def _check_test(self, event: int, state: State, request: int, outcome: Verdict | Void) -> None:
        job = job_for(state, request)
        settled = state.core.standing.settled
        committed = self._opened(job, outcome, settled) if isinstance(outcome, Verdict) else None
        if self._damaged.intersection(job.digests):
            return  # The deposit has its finding, and its rows prove nothing about any test.
        if self._successors.keys().isdisjoint(job.digests):
            self._counts[check_outcome(self._store, job, outcome, committed)] += 1
            return
        latest = (d._replace(digest=self._successors.get(d.digest, d.digest)) for d in job.deposits)
        counts, finding = Counter[str](), None
        try:
            counts[
                check_outcome(self._store, job._replace(deposits=tuple(latest)), outcome, committed)
            ] = 1
        except Wrong as wrong:
            finding = wrong.at(event)
        self._rows.add_test(job, grant_of(state.request(request)).event, counts, finding)

    def _opened(self, job: Job, verdict: Verdict, settled: int) -> float | None:
        if not self._secrets:
            return None
        try:
            opening = self._secrets.open(job.ledger, job.request, verdict.sealed)
        except IntegrityError:
            if self._secrets.may_lack(settled):
                self._left_closed.append(job.request)
                return None
            raise Wrong("commitment", "the custodian's secret does not open it") from None
        if opening.commitment != verdict.commitment:
            raise Wrong("commitment", "its commitment is not to its sealed p-value")
        if problem := contradiction(verdict, job.log_level, opening.log_p_value):
            raise Wrong("commitment", problem)
        self._counts["commitments"] += 1
        return opening.log_p_value
