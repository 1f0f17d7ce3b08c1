"""The mean of a column whose standard deviation is known."""

import math

from qpd.stats.design import Design, Question
from qpd.stats.family import COHENS_D, COLUMN, MU, Family, FamilyInfo, Option
from qpd.stats.means import mean_and_spread, mean_measure
from qpd.stats.power import log_level_normal
from qpd.stats.result import Result
from qpd.stats.sample import Sample
from qpd.stats.tails import Z_95, log_p_normal


def _log_level(design: Design, rows: float) -> float:
    return log_level_normal(design, abs(design.effect) * math.sqrt(rows))


def _run(design: Design, question: Question, sample: Sample) -> Result:
    values, mu = sample.values("column"), question.mu or 0.0
    difference = mean_and_spread(values)[0] - mu
    error = (question.sigma or math.nan) / math.sqrt(sample.size)
    return sample.result(
        log_p=log_p_normal(difference / error, design.alternative),
        method="z",
        measure=mean_measure(sample.name("column"), mu),
        sign=difference,
        estimate=difference,
        interval=(difference - Z_95 * error, difference + Z_95 * error),
        withhold=sample.singles_out(values),
    )


FAMILY = Family(
    info=FamilyInfo(
        name="z",
        summary="A mean, with a known standard deviation",
        effect=COHENS_D,
        roles=(COLUMN,),
        values=(Option("sigma", "the known standard deviation", required=True), MU),
    ),
    least_rows=lambda design: 1,
    log_level=_log_level,
    run=_run,
)
