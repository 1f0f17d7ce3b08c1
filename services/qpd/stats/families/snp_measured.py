"""The association of a variant with a measured trait: `snp` where the design has a `trait`."""

import math

from qpd.stats.design import Design, Question
from qpd.stats.families import snp
from qpd.stats.family import COVARIATES, USABLE, Effect, Family, FamilyInfo, Option
from qpd.stats.guarded_power import least_slope_rows, log_level_slope
from qpd.stats.least_squares import describes_few, fit_slope, with_values
from qpd.stats.result import Result
from qpd.stats.sample import Sample
from qpd.stats.slopes import LEAST_SQUARES, count_slope, guarded_slope


def _log_level(design: Design, rows: float) -> float:
    # In Hardy-Weinberg proportions, the copies of an allele have variance 2 p (1 - p).
    frequency = design.frequency or math.nan
    return log_level_slope(design, design.effect**2 * 2 * frequency * (1 - frequency), rows)


def _run(design: Design, question: Question, sample: Sample) -> Result:
    copies, allele = snp._counted(question, sample)
    sample = with_values(sample, "variant", copies)
    fit = fit_slope(sample, "phenotype", "variant")
    counted = count_slope(sample, sample.values("phenotype"), copies, design.alternative)
    inference = guarded_slope(sample, fit, design.alternative, LEAST_SQUARES, counted)
    return sample.result(
        log_p=inference.p_value.log_p,
        method=inference.p_value.method,
        measure=f"change in {sample.name('phenotype')} per copy of {allele or 'the allele'} "
        f"at {sample.name('variant')}{sample.adjustment()}",
        sign=fit.t,
        estimate=fit.slope,
        interval=inference.around(fit.slope),
        withhold=describes_few(sample, "phenotype", "variant"),
        effect_allele=allele or "as coded",
        textbook_log_p=inference.textbook_log_p,
    )


FAMILY = Family(
    info=FamilyInfo(
        name="snp",
        summary="A variant's association with a measured trait",
        effect=Effect("standard deviations per allele", 0, -100, 100, (0.02, 0.05, 0.1, 0.2, 0.5)),
        options=(Option("frequency", "the effect allele's frequency", required=True), USABLE),
        roles=(
            Option("variant", "the genotype", required=True, needs="variant"),
            Option("phenotype", "the measured trait", required=True, needs="number"),
            COVARIATES,
        ),
        values=snp.FAMILY.info.values,
    ),
    least_rows=least_slope_rows,
    log_level=_log_level,
    run=_run,
    check_variables=snp.FAMILY.check_variables,
)
