"""One predictor's slope in a linear regression."""

import math

from qpd.stats.covariates import covariate_basis, standardised
from qpd.stats.design import Design, Question
from qpd.stats.exact.coarse import coarse_scores, safer, yes_or_no
from qpd.stats.exact.logistic import logistic_test
from qpd.stats.exact.textbook import PValue
from qpd.stats.family import COVARIATES, PREDICTOR_OPTIONS, Effect, Family, FamilyInfo, Option
from qpd.stats.least_squares import fit_slope
from qpd.stats.means import t_interval
from qpd.stats.power import log_level_t
from qpd.stats.question_checks import named_alleles
from qpd.stats.result import Result
from qpd.stats.sample import Sample
from qpd.stats.tails import log_p_t


def _log_level(design: Design, rows: float) -> float:
    return log_level_t(design, math.sqrt(design.effect * rows), rows - 2)


def _run(design: Design, question: Question, sample: Sample) -> Result:
    outcome, predictor = sample.values("column"), sample.values("predictor")
    fit = fit_slope(sample, "column", "predictor")
    p_value = PValue(log_p_t(fit.t, fit.df, design.alternative), "least-squares t")
    if (cases := yes_or_no(outcome)) is not None:
        scores = coarse_scores(predictor)
        association = logistic_test(
            standardised(predictor)[0] if scores is None else scores,
            cases,
            covariate_basis(sample),
            design.alternative,
            step=0 if scores is None else 1,
        )
        p_value = safer(p_value, association.p_value)
    variable = sample.tested["predictor"].variable
    allele = variable.levels[-1] if named_alleles(variable) else None
    unit = f"per copy of {allele} at {variable.name}" if allele else f"per unit of {variable.name}"
    if variable.kind == "category":
        unit = f"with {sample.label('predictor')}"
    return sample.result(
        log_p=p_value.log_p,
        method=p_value.method,
        measure=f"change in {sample.name('column')} {unit}{sample.adjustment()}",
        sign=fit.t,
        estimate=fit.slope,
        interval=t_interval(fit.slope, fit.error, fit.df),
        withhold=sample.singles_out(outcome) or sample.singles_out(predictor),
        effect_allele=allele,
    )


FAMILY = Family(
    info=FamilyInfo(
        name="regression",
        summary="One predictor's slope in a linear regression",
        effect=Effect(
            "Cohen's f²", 0, 1e-8, 10_000, (0.002, 0.005, 0.02, 0.15, 0.35), signed=False
        ),
        options=PREDICTOR_OPTIONS,
        roles=(
            Option("column", "the outcome", required=True, needs="number"),
            Option("predictor", "the variable under test", required=True, needs="predictor"),
            COVARIATES,
        ),
    ),
    least_rows=lambda design: 3,
    log_level=_log_level,
    run=_run,
)
