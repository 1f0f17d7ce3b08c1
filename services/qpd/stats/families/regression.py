"""One predictor's slope in a linear regression."""

from qpd.stats.design import Design, Question
from qpd.stats.family import COVARIATES, PREDICTOR_OPTIONS, Effect, Family, FamilyInfo, Option
from qpd.stats.guarded_power import least_slope_rows, log_level_slope
from qpd.stats.least_squares import Slope, describes_few, fit_slope
from qpd.stats.means import Inference
from qpd.stats.question_checks import named_alleles
from qpd.stats.result import Result
from qpd.stats.sample import Sample
from qpd.stats.slopes import LEAST_SQUARES, count_slope, guarded_slope


def _run(design: Design, question: Question, sample: Sample) -> Result:
    fit, side = fit_slope(sample, "column", "predictor"), design.alternative
    counted = count_slope(sample, sample.values("column"), sample.values("predictor"), side)
    return result(sample, fit, guarded_slope(sample, fit, side, LEAST_SQUARES, counted))


def result(sample: Sample, fit: Slope, inference: Inference) -> Result:
    variable = sample.tested["predictor"].variable
    allele = variable.levels[-1] if named_alleles(variable) else None
    unit = f"per copy of {allele} at {variable.name}" if allele else f"per unit of {variable.name}"
    if variable.kind == "category":
        unit = f"with {sample.label('predictor')}"
    return sample.result(
        log_p=inference.p_value.log_p,
        method=inference.p_value.method,
        measure=f"change in {sample.name('column')} {unit}{sample.adjustment()}",
        sign=fit.t,
        estimate=fit.slope,
        interval=inference.around(fit.slope),
        withhold=describes_few(sample, "column", "predictor"),
        effect_allele=allele,
        textbook_log_p=inference.textbook_log_p,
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
    least_rows=least_slope_rows,
    log_level=lambda design, rows: log_level_slope(design, design.effect, rows),
    run=_run,
)
