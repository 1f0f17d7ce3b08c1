"""The mean of a column."""

import math

from qpd.stats.design import Design, Question
from qpd.stats.family import COHENS_D, COLUMN, MU, Family, FamilyInfo
from qpd.stats.means import Mean, varying
from qpd.stats.power import log_level_t
from qpd.stats.result import Result
from qpd.stats.sample import Sample


def _log_level(design: Design, rows: float) -> float:
    return log_level_t(design, abs(design.effect) * math.sqrt(rows), rows - 1)


def mean_of(question: Question, sample: Sample) -> Mean:
    return varying(sample, Mean.of(sample.values("column"), sample.name("column"), question.mu))


def _run(design: Design, question: Question, sample: Sample) -> Result:
    mean = mean_of(question, sample)
    return mean.result(sample, mean.corrected(design.alternative))


FAMILY = Family(
    info=FamilyInfo(name="t", summary="A mean", effect=COHENS_D, roles=(COLUMN,), values=(MU,)),
    least_rows=lambda design: 2,
    log_level=_log_level,
    run=_run,
)
