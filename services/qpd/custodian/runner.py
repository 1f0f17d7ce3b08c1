"""Runs granted tests on the hidden rows, and says of each only what the terms disclose."""

import functools
import hashlib
import itertools
import logging
from collections.abc import Callable, Iterable
from typing import NamedTuple

from qpd.custodian.commitments import Commitments
from qpd.custodian.rows import Rows
from qpd.custodian.same_signal import correlated_with
from qpd.custodian.store import AbsentVariable, SampleStore
from qpd.errors import QpdError
from qpd.ledger.outcomes import Shown, digest_of_grant, grant_of, shown
from qpd.ledger.state import Claim, Deposit, Request, State
from qpd.messages.commands import ReportOutcome, RequestTest, Verdict, Void
from qpd.messages.fields import CUSTODIAN
from qpd.messages.keys import PrivateKey
from qpd.messages.signing import SignedCommand, sign
from qpd.stats.design import Design
from qpd.stats.registry import effect_scale, null_kind, run_test, sites_disagree
from qpd.stats.result import Result, Untestable
from qpd.stats.rounding import rounded


class Job(NamedTuple):
    """All that running one test needs of the state. Nothing after its grant can change it."""

    ledger: str
    request: int
    command: RequestTest
    design: Design
    rules: int
    left_out: str | None
    samples: int
    log_level: float
    min_group: int
    deposits: tuple[Deposit, ...]
    grant: str
    shown: dict[bool, Shown]
    """By whether the test is a discovery."""
    claim: Claim
    beside: tuple[Request, ...]
    signals: Callable[[], Iterable[Request]]
    """Only a discovery needs them. As `job_for` gives it, this reads the state when called."""

    @property
    def is_ratio(self) -> bool:
        return effect_scale(self.design).ratio

    @property
    def digests(self) -> tuple[str, ...]:
        return tuple(each.digest for each in self.deposits)

    def rows(self, store: SampleStore) -> Rows:
        ends = itertools.accumulate(each.rows for each in self.deposits)
        left_out = [
            slice(end - each.rows, end)
            for each, end in zip(self.deposits, ends, strict=True)
            if each.member == self.left_out
        ]
        return Rows(store, self.digests, self.samples, left_out)


def job_for(state: State, number: int) -> Job:
    request = state.request(number)
    grant = grant_of(request)
    return Job(
        ledger=state.core.ledger,
        request=number,
        command=request.command,
        design=grant.design,
        rules=grant.rules,
        left_out=grant.left_out,
        samples=grant.samples,
        log_level=grant.log_level,
        min_group=state.core.terms.min_group,
        deposits=tuple(
            each.at(grant.event) for each in state.all_deposits() if each.event < grant.event
        ),
        grant=digest_of_grant(state, request),
        shown={discovery: shown(state, request, discovery) for discovery in (False, True)},
        claim=grant.claim,
        beside=tuple(map(state.request, grant.claim.beside)),
        signals=functools.partial(state.signals, 0, grant.claim.signals),
    )


def compute(job: Job, store: SampleStore) -> Result | Void:
    """The test's result. Trouble with the store raises instead: the test can still be run later."""
    design, question, rows = job.design, job.command.question, job.rows(store)
    try:
        columns = rows.columns(question.names())
    except AbsentVariable:
        # Its deposit was catalogued and then refused. Waiting would not bring it.
        return Void(code="too_few_rows", message="No row has all of this test's variables.")
    origins = None
    if job.rules > 1 and null_kind(design.test) == "association":
        origins = rows.origins(columns[name].variable for name in question.tested().values())
    try:
        result = run_test(design, question, columns, job.min_group, job.rules, origins)
        is_published = job.shown[result.log_p_value <= job.log_level] == "result"
        if origins is None or result.sites == 1 or not is_published:
            return result
        disagree = sites_disagree(design, question, columns, job.min_group, origins)
        return result.model_copy(update={"sites_disagree": disagree})
    except Untestable as error:
        return Void(code=error.code, message=str(error))
    except (MemoryError, OSError, ImportError):
        raise
    except Exception as error:
        # The queue must move on. A library's message could quote the data, so it is not published.
        logging.getLogger(__name__).warning("The test of event %d failed: %r", job.request, error)
        message = str(error) if isinstance(error, QpdError) else "The test could not be computed."
        return Void(code="failed", message=message[:1000])


def judge(job: Job, store: SampleStore) -> tuple[int, ...] | None:
    """For a discovery: the `correlated_with` of its verdict.

    Earlier tests are judged on the rows that this one may read, whichever rows they read. Else two
    members who each left out their own rows could both earn from one signal.
    """
    if not (job.claim.signals or job.beside):
        return None
    return correlated_with(job.command, job.signals(), job.beside, job.rows(store))


def report(
    job: Job, store: SampleStore, commitments: Commitments, key: PrivateKey
) -> SignedCommand:
    """The signed outcome. The same job gives the same command, so sending it twice is harmless."""
    result = compute(job, store)
    outcome: Verdict | Void
    if isinstance(result, Void):
        outcome = result
    else:
        discovery = result.log_p_value <= job.log_level
        commitment, sealed = commitments.commit(job.ledger, job.request, result.log_p_value)
        form, chances = job.shown[discovery], commitments.chances(job.ledger, job.request)
        outcome = Verdict(
            discovery=discovery,
            samples_used=result.samples_used,
            commitment=commitment,
            sealed=sealed,
            result=result if form == "result" else None,
            rounded=rounded(result, job.is_ratio, chances) if form == "rounded" else None,
            sites=result.sites,
            correlated_with=judge(job, store) if discovery else None,
        )
    content = hashlib.sha256(f"{job.grant}{outcome.model_dump_json()}".encode()).hexdigest()[:8]
    command = ReportOutcome(
        version=1,
        ledger=job.ledger,
        sender=CUSTODIAN,
        id=f"outcome-{job.request}-{content}",
        request=job.request,
        grant=job.grant,
        outcome=outcome,
    )
    return sign(command, key)
