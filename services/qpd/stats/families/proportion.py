"""One proportion against a stated value, by the exact binomial test."""

from functools import lru_cache

from scipy import special

from qpd.stats.design import Design, Question
from qpd.stats.exact.counts import binomial
from qpd.stats.family import COHENS_H, USABLE, Family, FamilyInfo, Option
from qpd.stats.likelihood_power import Signal, binomial_signal
from qpd.stats.proportion_pairs import check_reachable, priced_pairs
from qpd.stats.result import Result
from qpd.stats.sample import Sample


@lru_cache(maxsize=1024)
def _signals(design: Design) -> tuple[Signal, ...]:
    return tuple(binomial_signal(*pair) for pair in priced_pairs(design))


def _log_level(design: Design, rows: float) -> float:
    return max(signal.log_level(design, rows) for signal in _signals(design))


def _run(design: Design, question: Question, sample: Sample) -> Result:
    successes = int(sample.indicator("column").sum())
    failures, null = sample.size - successes, question.p0 or 0.5
    return sample.result(
        log_p=binomial(sample.size, null).log_p(successes, design.alternative),
        method="exact binomial",
        measure=f"proportion with {sample.label('column')}",
        sign=successes / sample.size - null,
        estimate=successes / sample.size,
        # Clopper and Pearson's interval.
        interval=(
            special.betaincinv(successes, failures + 1, 0.025),
            special.betaincinv(successes + 1, failures, 0.975),
        ),
        withhold=min(successes, failures) < sample.min_group,
    )


FAMILY = Family(
    info=FamilyInfo(
        name="proportion",
        summary="A proportion, against a stated value",
        effect=COHENS_H,
        options=(
            Option("frequency", "the null proportion, if a proportion is outside 0.2 to 0.8"),
            USABLE,
        ),
        roles=(Option("column", "the yes-or-no outcome", required=True, needs="indicator"),),
        values=(Option("p0", "the proportion under the null", required=True),),
    ),
    least_rows=lambda design: 1,
    log_level=_log_level,
    run=_run,
    check_design=check_reachable,
)
