"""The mean difference between two measurements of the same people."""

from dataclasses import replace

from qpd.stats.design import Design, Question
from qpd.stats.families import t
from qpd.stats.family import COHENS_D, COLUMN, Family, FamilyInfo, Option
from qpd.stats.means import ROUNDING, Mean, magnitude, varying
from qpd.stats.result import Result
from qpd.stats.sample import Sample


def mean_of(question: Question, sample: Sample) -> Mean:
    column, other = sample.values("column"), sample.values("other")
    name = f"{sample.name('column')} - {sample.name('other')}"
    # x + 0.1 - x varies in its last digits, which must not pass for a tiny standard error.
    noise = ROUNDING * max(magnitude(column), magnitude(other))
    return varying(sample, Mean.of(column - other, name, 0.0), noise)


def _run(design: Design, question: Question, sample: Sample) -> Result:
    mean = mean_of(question, sample)
    return mean.result(sample, mean.corrected(design.alternative))


FAMILY = Family(
    info=FamilyInfo(
        name="paired-t",
        summary="The mean difference between two columns",
        effect=replace(COHENS_D, name="Cohen's d of the differences"),
        roles=(
            COLUMN,
            Option("other", "the measurement to subtract", required=True, needs="number"),
        ),
    ),
    least_rows=t.FAMILY.least_rows,
    log_level=t.FAMILY.log_level,
    run=_run,
)
