"""The association of a variant with a measured trait: `snp` where the design has a `trait`."""

import math

from qpd.stats.design import Design, Question
from qpd.stats.families import snp
from qpd.stats.family import COVARIATES, USABLE, Effect, Family, FamilyInfo, Option
from qpd.stats.least_squares import fit_slope
from qpd.stats.means import t_interval
from qpd.stats.power import log_level_t
from qpd.stats.result import Result
from qpd.stats.sample import Sample
from qpd.stats.tails import log_p_t


def _log_level(design: Design, rows: float) -> float:
    frequency = design.frequency or math.nan
    shift = abs(design.effect) * math.sqrt(2 * frequency * (1 - frequency) * rows)
    return log_level_t(design, shift, rows - 2)


def _run(design: Design, question: Question, sample: Sample) -> Result:
    copies, allele = snp._counted(question, sample)
    fit = fit_slope(sample, "phenotype", "variant")
    sign = 1 if copies is sample.values("variant") else -1
    return sample.result(
        log_p=log_p_t(sign * fit.t, fit.df, design.alternative),
        method="least-squares t",
        measure=f"change in {sample.name('phenotype')} per copy of {allele or 'the allele'} "
        f"at {sample.name('variant')}{sample.adjustment()}",
        sign=sign * fit.t,
        estimate=sign * fit.slope,
        interval=t_interval(sign * fit.slope, fit.error, fit.df),
        withhold=sample.singles_out(sample.values("phenotype")) or sample.singles_out(copies),
        effect_allele=allele or "as coded",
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
    least_rows=lambda design: 3,
    log_level=_log_level,
    run=_run,
    check_variables=snp.FAMILY.check_variables,
)
