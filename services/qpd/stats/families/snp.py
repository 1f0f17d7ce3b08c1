"""The association of a variant with case status."""

import math
from collections.abc import Mapping
from functools import lru_cache

from qpd.stats.covariates import covariate_basis
from qpd.stats.design import Design, Question, QuestionError
from qpd.stats.exact.logistic import logistic_test
from qpd.stats.exact.permutation import permutation_of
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
from qpd.stats.sample import Floats, Sample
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
    if not ((copies == 0) | (copies == 1) | (copies == 2)).all():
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


def _run(design: Design, question: Question, sample: Sample) -> Result:
    cases = sample.split("phenotype")
    copies, allele = _counted(question, sample)
    if sample.covariates:
        basis = covariate_basis(sample)
        p_value, deviation, fit, copies = logistic_test(copies, cases, basis, design.alternative, 1)
        step = 1
    else:
        table = permutation_of(copies, cases)
        p_value = table.trend_test(design.alternative, "Cochran-Armitage trend")
        deviation, fit, step = table.deviation, table.fit(), table.step
    return sample.result(
        log_p=p_value.log_p,
        method=p_value.method,
        measure=f"odds ratio of {sample.label('phenotype')} per copy of {allele or 'the allele'} "
        f"at {sample.name('variant')}{sample.adjustment()}",
        sign=deviation,
        estimate=None if fit is None else math.exp(fit.slope / step),
        interval=None if fit is None else ratio_interval(fit.slope / step, fit.error / step),
        withhold=sample.singles_out(copies),
        effect_allele=allele or "as coded",
    )


FAMILY = Family(
    info=FamilyInfo(
        name="snp",
        summary="A variant's association with case status",
        effect=Effect("odds ratio per allele", 1, 0.01, 100, (1.1, 1.2, 1.3, 1.5, 2.0), ratio=True),
        options=(
            Option("frequency", "the effect allele's frequency in controls", required=True),
            Option("share", "the cases' share of the rows", default=0.5),
            USABLE,
        ),
        roles=(
            Option("variant", "the genotype", required=True, needs="variant"),
            Option("phenotype", "the case status", required=True, needs="binary"),
            COVARIATES,
        ),
        values=(Option("effect_allele", "the allele to count"),),
    ),
    least_rows=two_in_each_group,
    log_level=lambda design, rows: _signal(design).log_level(design, rows),
    run=_run,
    check_variables=_check_variables,
)
