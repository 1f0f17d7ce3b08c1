"""Holds a recorded outcome to its commitment, and to what the rows give."""

from collections.abc import Callable
from functools import partial

from qpd.audit.result import Wrong
from qpd.custodian.runner import Job, compute, judge
from qpd.custodian.store import SampleStore
from qpd.errors import IntegrityError
from qpd.ledger.narration import from_log
from qpd.messages.commands import Verdict, Void
from qpd.stats.result import Result, Rounded
from qpd.stats.rounding import could_round_to

RESULT_TOLERANCE = 1e-6
"""How far a log p-value or an estimate may move between libraries, as a share of 1 + its size."""


def check_outcome(
    store: SampleStore, job: Job, outcome: Verdict | Void, committed: float | None
) -> str:
    """Returns what it counts as."""
    try:
        result = compute(job, store)
        is_found = isinstance(outcome, Verdict) and outcome.discovery
        alike = judge(job, store) if is_found and isinstance(result, Result) else None
    except IntegrityError as error:
        raise Wrong("outcome", f"its test cannot be run again. {error}") from None
    if isinstance(result, Result) and isinstance(outcome, Verdict):
        _check_verdict(job, result, outcome, committed)
        _check_signal(alike, outcome.correlated_with)
        return "p_values"
    expected, recorded = _kind(result), _kind(outcome)
    if expected != recorded:
        problem = f"the rows give {expected}, and it records {recorded}"
        raise Wrong("outcome", problem, expected, recorded)
    return "voids"


def contradiction(verdict: Verdict, log_level: float, log_p_value: float) -> str | None:
    """How an outcome disagrees with the p-value that it commits to, if it does."""
    if not log_p_value <= 0 or verdict.discovery != (log_p_value <= log_level):
        return "its verdict does not follow from the p-value that it commits to"
    if verdict.result is not None and verdict.result.log_p_value != log_p_value:
        return "it publishes one p-value and commits to another"
    return None


def _check_verdict(job: Job, result: Result, verdict: Verdict, committed: float | None) -> None:
    log_p_value, published = result.log_p_value, verdict.result
    discovery = log_p_value <= job.log_level
    if discovery != verdict.discovery and not _close(log_p_value, job.log_level):
        words = ("no discovery", "a discovery")
        problem = f"the rows give {words[discovery]}, and it records {words[verdict.discovery]}"
        raise Wrong("outcome", problem, discovery, verdict.discovery)
    if published is not None and not _close(log_p_value, published.log_p_value):
        wanted, found = from_log(log_p_value, 7), from_log(published.log_p_value, 7)
        problem = f"the rows give p = {wanted}, and it records {found}"
        raise Wrong("outcome", problem, log_p_value, published.log_p_value)
    if committed is not None and not _close(log_p_value, committed):
        raise Wrong("outcome", "the rows give another p-value than the one that it commits to")
    if result.samples_used != verdict.samples_used:
        problem = f"the test uses {result.samples_used} rows, and it records {verdict.samples_used}"
        raise Wrong("outcome", problem, result.samples_used, verdict.samples_used)
    _check_same("number of sites", result.sites, verdict.sites)
    if published is not None:
        _check_estimate(result, published, _close)
        _check_same("number of sites", result.sites, published.sites)
        _check_same(
            "answer to whether sites disagree", result.sites_disagree, published.sites_disagree
        )
        _check_textbook(result.textbook_log_p_value, published.textbook_log_p_value)
    if verdict.rounded is not None:
        _check_estimate(result, verdict.rounded, partial(could_round_to, result, job.is_ratio))


def _check_textbook(expected: float | None, recorded: float | None) -> None:
    if not _close(expected, recorded):
        wanted, found = ("none" if p is None else from_log(p, 7) for p in (expected, recorded))
        problem = f"the rows give the textbook p-value {wanted}, and it records {found}"
        raise Wrong("outcome", problem, expected, recorded)


def _check_same(name: str, expected: str | int | None, recorded: str | int | None) -> None:
    if expected != recorded:
        problem = f"the rows give the {name} {expected}, and it records {recorded}"
        raise Wrong("outcome", problem, expected, recorded)


def _check_signal(expected: tuple[int, ...] | None, recorded: tuple[int, ...] | None) -> None:
    wanted, found = (
        f"the signal of event {' and '.join(map(str, numbers))}" if numbers else "a new signal"
        for numbers in (expected, recorded)
    )
    if wanted != found:
        raise Wrong("outcome", f"the rows give {wanted}, and it records {found}", wanted, found)


def _check_estimate(
    result: Result,
    published: Result | Rounded,
    agree: Callable[[float | None, float | None], bool],
) -> None:
    is_exact = isinstance(published, Result)
    for (name, wanted), found in zip(
        _figures(result).items(), _figures(published).values(), strict=True
    ):
        if not agree(wanted, found):
            given = f"the {name} {wanted}" if is_exact else f"another {name}"
            problem = f"the rows give {given}, and it records {found}"
            raise Wrong("outcome", problem, wanted if is_exact else None, found)
    _check_same("direction", result.direction, published.direction)
    _check_same("effect allele", result.effect_allele, published.effect_allele)
    # A warning's wording may change between releases, but not whether there is one.
    if result.warning and not published.warning:
        raise Wrong("outcome", "the rows give a warning, and it records none")


def _figures(result: Result | Rounded) -> dict[str, float | None]:
    low, high = result.interval or (None, None)
    return {"estimate": result.estimate, "lower bound": low, "upper bound": high}


def _kind(outcome: Result | Verdict | Void) -> str:
    return f"a void ({outcome.code})" if isinstance(outcome, Void) else "a p-value"


def _close(expected: float | None, recorded: float | None) -> bool:
    if expected is None or recorded is None:
        return expected is recorded
    return abs(expected - recorded) <= RESULT_TOLERANCE * (1 + abs(expected))
