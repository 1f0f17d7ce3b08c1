"""Whether two groups have the same hazard of an event."""

import math
from functools import lru_cache

import numpy as np

from qpd.stats.design import Alternative, Design, Question
from qpd.stats.exact.count_sum import CountSum, hypergeometric_sum
from qpd.stats.exact.textbook import Deviates, PValue, log_p_from_tails, normal_holds
from qpd.stats.family import (
    BY,
    SHARE,
    USABLE,
    Effect,
    Family,
    FamilyInfo,
    Option,
    share_of,
    two_in_each_group,
)
from qpd.stats.intervals import ratio_interval
from qpd.stats.likelihood_power import Signal, divergence
from qpd.stats.result import Result, Untestable
from qpd.stats.sample import Sample
from qpd.stats.strata import Codes, Floats, Mask, counts_by
from qpd.stats.tails import log_p_normal


@lru_cache(maxsize=1024)
def _signal(design: Design) -> Signal:
    """The signal of Cox's likelihood ratio, when follow-up ends at one time for everyone.

    Time runs so that the second group's hazard is 1. With y(t) at risk and h(t) their mean hazard,
    a row with hazard k that leaves at t adds event * log(k / h(t)) - k t - log y(t) to the ratio.
    """
    ratio, share = design.effect, share_of(design)
    end = _end_of_follow_up(ratio, share, min(design.event_share or 1.0, 1 - 1e-9))

    def log_at_risk(time: float) -> tuple[float, float]:
        """The log of the share still at risk, and the first group's part of them."""
        first, second = math.log(share) - ratio * time, math.log1p(-share) - time
        both = float(np.logaddexp(first, second))
        return both, min(max(math.exp(first - both), 1e-300), 1 - 1e-15)

    nodes, weights = np.polynomial.legendre.leggauss(96)
    mean = square = 0.0
    for part, hazard in ((share, ratio), (1 - share, 1.0)):
        failed = -math.expm1(-hazard * end)
        square += part * (1 - failed) * (hazard * end + log_at_risk(end)[0]) ** 2
        for node, weight in zip((nodes + 1) / 2 * failed, weights / 2 * failed, strict=True):
            time = -math.log1p(-node) / hazard
            log_left, first = log_at_risk(time)
            mean_hazard = 1 + first * (ratio - 1)
            mean += part * weight * divergence(first * ratio / mean_hazard, first)
            square += (
                part * weight * (math.log(hazard / mean_hazard) - hazard * time - log_left) ** 2
            )
    return Signal.from_moments(mean, square - mean**2, lost=abs(math.log(ratio)) / 2)


def _end_of_follow_up(ratio: float, share: float, event_share: float) -> float:
    # The share that has failed is concave in time, so Newton's steps rise to the answer.
    time = 0.0
    for _ in range(60):
        first, second = share * math.exp(-ratio * time), (1 - share) * math.exp(-time)
        time += (first + second - (1 - event_share)) / (ratio * first + second)
    return time


def _events_in_first(
    times: Floats, events: Mask, marked: Mask, strata: Codes | None
) -> tuple[CountSum, int]:
    """The first group's events above the fewest possible: their distribution, and their number.

    At each time they are hypergeometric, given who was at risk in the stratum and how many failed.
    """
    span = len(times)
    # Whole numbers that order the rows by stratum, and then by time.
    places = np.unique(times, return_inverse=True)[1] + (0 if strata is None else span * strata)
    moments, failed = np.unique(places[events], return_counts=True)
    ends = (moments // span + 1) * span
    at_risk, first = (
        np.searchsorted(order, ends) - np.searchsorted(order, moments)
        for order in (np.sort(places), np.sort(places[marked]))
    )
    found = hypergeometric_sum(at_risk, first, failed, int((events & marked).sum()))
    if found is None:
        raise Untestable("no_variation", "No event could have fallen to either group.")
    return found


def _p_value(counts: CountSum, observed: int, alternative: Alternative) -> PValue:
    def deviates_at(point: float) -> Deviates | None:
        solution = counts.solve(counts.mean + point)
        return None if solution is None else Deviates(point / counts.spread, solution.deviate())

    deviation = observed - counts.mean
    if normal_holds(deviation, counts.spread, alternative, deviates_at):
        return PValue(log_p_normal(deviation / counts.spread, alternative), "log-rank")
    log_p = log_p_from_tails(lambda side: counts.log_tail(observed, side), deviation, alternative)
    return PValue(log_p, "saddlepoint log-rank")


def _events_compared(sample: Sample, events: Mask, marked: Mask) -> int:
    """A stratum's events count for no more than its smaller group."""
    if sample.strata is None:
        return int(events.sum())
    smaller = counts_by(sample.strata, marked, 2).min(1)
    return int(np.minimum(np.bincount(sample.strata, events), smaller).sum())


def _run(design: Design, question: Question, sample: Sample) -> Result:
    times, events, marked = sample.values("column"), sample.indicator("event"), sample.split("by")
    if times.min() < 0:
        raise Untestable("negative_time", f"{sample.name('column')!r} has a time below zero.")
    if not events.any():
        raise Untestable("too_few_events", "No complete row has an event.")
    counts, observed = _events_in_first(times, events, marked, sample.strata)
    log_p, method = _p_value(counts, observed, design.alternative)
    # The tilt that makes the observed count the expected one maximises Cox's exact likelihood.
    fit = counts.solve(observed)
    return sample.result(
        log_p=log_p,
        method=method if sample.strata is None else f"stratified {method}",
        measure=f"hazard ratio of {sample.label('event')}: "
        f"{sample.label('by')} over {sample.label('by', marked=False)}",
        sign=round(observed - counts.mean, 9),
        estimate=None if fit is None else math.exp(fit.tilt),
        interval=None if fit is None else ratio_interval(fit.tilt, fit.information**-0.5),
        withhold=_events_compared(sample, events, marked) < sample.min_group,
        textbook_log_p=log_p_normal((observed - counts.mean) / counts.spread, design.alternative),
    )


FAMILY = Family(
    info=FamilyInfo(
        name="logrank",
        summary="Whether two groups have the same hazard of an event",
        effect=Effect("hazard ratio", 1, 0.01, 100, (1.1, 1.2, 1.3, 1.5, 2.0), ratio=True),
        options=(
            Option("event_share", "the share of rows that end in an event", required=True),
            SHARE,
            USABLE,
        ),
        roles=(
            Option(
                "column", "the time to the event or to censoring", required=True, needs="number"
            ),
            Option("event", "whether the event was seen", required=True, needs="indicator"),
            BY,
        ),
    ),
    least_rows=two_in_each_group,
    log_level=lambda design, rows: _signal(design).log_level(design, rows),
    run=_run,
    must_vary=("by",),
)
