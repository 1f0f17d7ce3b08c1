"""The mean of a column whose standard deviation is known."""

import math

from scipy import special

from qpd.stats.design import Alternative, Design, Question
from qpd.stats.exact.textbook import PValue
from qpd.stats.family import COHENS_D, COLUMN, MU, Family, FamilyInfo, Option
from qpd.stats.means import Inference, Mean, safest
from qpd.stats.power import log_level_normal
from qpd.stats.result import Result
from qpd.stats.sample import Sample
from qpd.stats.tails import Z_95, log_p_normal

_SIGMA_LEVEL = 0.02
"""The chance that normal rows cast doubt on a right sigma, which then costs only a little power."""
_SMALL_SIGMA = "The rows vary more than the stated sigma allows, so the test used their own spread."


def _log_level(design: Design, rows: float) -> float:
    return log_level_normal(design, abs(design.effect) * math.sqrt(rows))


def textbook(mean: Mean, sigma: float, alternative: Alternative) -> Inference:
    error = sigma / math.sqrt(len(mean.values))
    log_p = log_p_normal((mean.mean - mean.mu) / error, alternative)
    return Inference(PValue(log_p, "z"), log_p, Z_95 * error)


def _guard(mean: Mean, sigma: float, alternative: Alternative) -> Inference | None:
    """Student's test, which needs no sigma, if the rows do not look normal with this one."""
    if mean.spread == 0:
        return None
    df = len(mean.values) - 1
    if mean.spread > sigma * math.sqrt(special.chdtri(df, _SIGMA_LEVEL) / df):
        guard = mean.corrected(alternative)
        return guard._replace(warning=f"{_SMALL_SIGMA} {guard.warning or ''}".strip())
    # An outlier that misleads z also widens Student's error.
    return mean.corrected(alternative) if mean.skew()[0] else None


def _run(design: Design, question: Question, sample: Sample) -> Result:
    mean = Mean.of(sample.values("column"), sample.name("column"), question.mu)
    sigma = question.sigma or math.nan
    inference = textbook(mean, sigma, design.alternative)
    if guard := _guard(mean, sigma, design.alternative):
        inference = safest(inference, guard)._replace(warning=guard.warning)
    return mean.result(sample, inference)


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
