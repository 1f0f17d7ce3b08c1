"""The association of a variant with case status."""

import math
from collections.abc import Mapping
from functools import lru_cache

import numpy as np

from qpd.stats.covariates import covariate_basis
from qpd.stats.design import Alternative, Design, Question, QuestionError
from qpd.stats.dosages import is_dosage, lattice_step
from qpd.stats.exact.logistic import Association, logistic_test
from qpd.stats.exact.permutation import permutation_of
from qpd.stats.exact.stratified import stratified_permutation_of
from qpd.stats.exact.textbook import MOST_EXCESS, PValue, deviate_of
from qpd.stats.family import (
    COVARIATES,
    USABLE,
    Effect,
    Family,
    FamilyInfo,
    Option,
    share_of,
    two_in_each_group,
)
from qpd.stats.intervals import ratio_interval
from qpd.stats.likelihood_power import Signal, two_group_signal
from qpd.stats.question_checks import named_alleles
from qpd.stats.result import Result, Untestable
from qpd.stats.sample import Floats, Mask, Sample
from qpd.stats.sex_linkage import is_placed_on_x, variance_ratio
from qpd.stats.tails import LOG_TWO, log_normal_tail
from qpd.stats.variables import Variable, variable_key


@lru_cache(maxsize=1024)
def _signal(design: Design) -> Signal:
    # Controls in Hardy-Weinberg proportions leave the cases in them too, at other odds.
    controls = design.frequency or math.nan
    cases = design.effect * controls / (1 - controls + design.effect * controls)
    return two_group_signal(share_of(design), cases, controls, trials=2)


def _allele_position(variant: Variable, allele: str) -> int:
    keys = [variable_key(level) for level in named_alleles(variant)]
    if not keys:
        raise QuestionError(f"{variant.name!r} names no alleles, so leave out --effect-allele.")
    if variable_key(allele) not in keys:
        raise QuestionError(
            f"--effect-allele {allele!r} is not an allele of {variant.name!r}, "
            f"which has {' and '.join(map(repr, variant.levels))}."
        )
    return keys.index(variable_key(allele))


def _check_variables(design: Design, question: Question, by_role: Mapping[str, Variable]) -> None:
    if question.effect_allele is not None:
        _allele_position(by_role["variant"], question.effect_allele)


def _counted(question: Question, sample: Sample) -> tuple[Floats, str | None]:
    """Each row's copies of the effect allele, and that allele's name."""
    variant, copies = sample.tested["variant"].variable, sample.values("variant")
    is_count = (copies == 0) | (copies == 1) | (copies == 2)
    if not (is_count | (variant.kind == "genotype") & (copies > 0) & (copies < 2)).all():
        raise Untestable("not_genotype", f"{variant.name!r} has values other than 0, 1 and 2.")
    if copies.min() == copies.max():
        raise Untestable(
            "no_variation", f"Every complete row has the same genotype at {variant.name!r}."
        )
    if not named_alleles(variant):
        return copies, None
    if (
        question.effect_allele is not None
        and _allele_position(variant, question.effect_allele) == 0
    ):
        return 2 - copies, variant.levels[0]
    return copies, variant.levels[-1]


def _association(design: Design, sample: Sample, copies: Floats, cases: Mask) -> Association:
    """Its fit is per copy of the allele."""
    alternative = design.alternative
    if is_dosage(sample.tested["variant"]):
        basis, jump = covariate_basis(sample), lattice_step(copies, sample.strata, cases.mean())
        found = logistic_test(copies, cases, basis, alternative, 0, sample.strata, jump)
        # Where only the last digit of a few dosages varies, the slope for a whole copy is absurd.
        return found._replace(fit=None) if found.fit and abs(found.fit.slope) > 100 else found
    if sample.covariates:
        return logistic_test(copies, cases, covariate_basis(sample), alternative, 1, sample.strata)
    if sample.strata is not None:
        tables = stratified_permutation_of(copies, cases, sample.strata)
        p_value = tables.trend_test(alternative, "Cochran-Mantel-Haenszel trend")
        textbook = tables.textbook_log_p(alternative)
        return Association(p_value, tables.deviation, tables.fit(), copies, textbook)
    table = permutation_of(copies, cases)
    p_value = table.trend_test(alternative, "Cochran-Armitage trend")
    if fit := table.fit():
        fit = fit._replace(slope=fit.slope / table.step, error=fit.error / table.step)
    return Association(p_value, table.deviation, fit, copies, table.textbook_log_p(alternative))


def _allow_for_mixed_sexes(
    p_value: PValue, alternative: Alternative, sample: Sample, copies: Floats, cases: Mask
) -> PValue:
    """Shrink the p-value's normal deviate, if unknown sexes give the statistic more variance."""
    if sample.unsexed is None or not sample.unsexed.any():
        return p_value
    strata = np.zeros(sample.size, np.intp) if sample.strata is None else sample.strata
    variant = sample.tested["variant"]
    is_on_x = is_dosage(variant) and is_placed_on_x(variant.variable)
    ratio = variance_ratio(copies, cases, strata, sample.unsexed, is_on_x)
    log_sides = LOG_TWO if alternative == "two-sided" else 0.0
    deviate = deviate_of(p_value.log_p - log_sides)
    if ratio <= 1 or deviate <= 0:
        return p_value
    log_p = log_sides + log_normal_tail(deviate / math.sqrt(ratio))
    if log_p <= p_value.log_p + math.log1p(MOST_EXCESS):
        return p_value
    return PValue(log_p, f"{p_value.method}, with unequal genotype variances")


def _run(design: Design, question: Question, sample: Sample) -> Result:
    cases = sample.split("phenotype")
    copies, allele = _counted(question, sample)
    p_value, deviation, fit, informative, textbook = _association(design, sample, copies, cases)
    p_value = _allow_for_mixed_sexes(p_value, design.alternative, sample, copies, cases)
    return sample.result(
        log_p=p_value.log_p,
        method=p_value.method,
        measure=f"odds ratio of {sample.label('phenotype')} per copy of {allele or 'the allele'} "
        f"at {sample.name('variant')}{sample.adjustment()}",
        sign=deviation,
        estimate=None if fit is None else math.exp(fit.slope),
        interval=None if fit is None else ratio_interval(fit.slope, fit.error),
        withhold=sample.singles_out(informative) or sample.singles_out(copies, cases),
        textbook_log_p=textbook,
        effect_allele=allele or "as coded",
    )


FAMILY = Family(
    info=FamilyInfo(
        name="snp",
        summary="A variant's association with case status, or with a measured trait",
        effect=Effect("odds ratio per allele", 1, 0.01, 100, (1.1, 1.2, 1.3, 1.5, 2.0), ratio=True),
        options=(
            Option("frequency", "the effect allele's frequency in controls", required=True),
            Option("share", "the cases' share of the rows", default=0.5),
            USABLE,
        ),
        roles=(
            Option("variant", "the genotype", required=True, needs="variant"),
            Option(
                "phenotype", "the case status, or a measured trait", required=True, needs="binary"
            ),
            COVARIATES,
        ),
        values=(Option("effect_allele", "the allele to count"),),
    ),
    least_rows=two_in_each_group,
    log_level=lambda design, rows: _signal(design).log_level(design, rows),
    run=_run,
    must_vary=("phenotype",),
    check_variables=_check_variables,
)
