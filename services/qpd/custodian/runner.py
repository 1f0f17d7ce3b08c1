"""Runs granted tests on the hidden rows, and says of each only what the terms disclose."""

import hashlib
import logging
from typing import NamedTuple

from qpd.custodian.commitments import Commitments
from qpd.custodian.store import AbsentVariable, SampleStore
from qpd.errors import QpdError
from qpd.ledger.outcomes import digest_of_grant, grant_of
from qpd.ledger.state import State
from qpd.messages.commands import ReportOutcome, Verdict, Void
from qpd.messages.fields import CUSTODIAN
from qpd.messages.keys import PrivateKey
from qpd.messages.signing import SignedCommand, sign
from qpd.messages.terms import Terms
from qpd.stats.design import Design, Question
from qpd.stats.registry import run_test
from qpd.stats.result import Result, Untestable


class Job(NamedTuple):
    """All that running one test needs of the state, so that it can run outside any lock."""

    ledger: str
    request: int
    design: Design
    question: Question
    samples: int
    log_level: float
    terms: Terms
    digests: tuple[str, ...]
    grant: str


def job_for(state: State, number: int) -> Job:
    request = state.request(number)
    grant = grant_of(request)
    return Job(
        ledger=state.core.ledger,
        request=number,
        design=request.command.design,
        question=request.command.question,
        samples=grant.samples,
        log_level=grant.log_level,
        terms=state.core.terms,
        # Only deposits made before the grant, so that a later one can never change the result.
        digests=tuple(each.digest for each in state.all_deposits() if each.event < grant.event),
        grant=digest_of_grant(state, request),
    )


def compute(job: Job, store: SampleStore) -> Result | Void:
    """The test's result. Trouble with the store raises instead: the test can still be run later."""
    try:
        columns = store.columns(job.question.names(), job.digests, job.samples)
    except AbsentVariable:
        # Its deposit was catalogued and then refused. Waiting would not bring it.
        return Void(code="too_few_rows", message="No row has all of this test's variables.")
    try:
        return run_test(job.design, job.question, columns, job.terms.min_group)
    except Untestable as error:
        return Void(code=error.code, message=str(error))
    except (MemoryError, OSError, ImportError):
        raise
    except Exception as error:
        # The queue must move on. A library's message could quote the data, so it is not published.
        logging.getLogger(__name__).warning("The test of event %d failed: %r", job.request, error)
        message = str(error) if isinstance(error, QpdError) else "The test could not be computed."
        return Void(code="failed", message=message[:1000])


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
        outcome = Verdict(
            discovery=discovery,
            samples_used=result.samples_used,
            commitment=commitment,
            sealed=sealed,
            result=result if job.terms.discloses(discovery) else None,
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
