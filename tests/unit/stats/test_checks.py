import subprocess
import sys

import pytest

from qpd.stats.design import Design, DesignError, Question, QuestionError
from qpd.stats.registry import FAMILY_NAMES, check_design, check_question, describe, log_level
from tests.unit.stats.running import category, design, genotype, number

CATALOGUE = {
    variable.name: variable
    for variable in (
        number("age"),
        number("AGE "),
        number("bmi"),
        number("status", 0, 1),
        number("died", 1),
        number("copies", 0, 1, 2),
        number("grade", 1, 2, 3),
        category("sex", "F", "M"),
        category("site", "north", "south", "west"),
        *(category(f"town{i}", *map(str, range(60))) for i in range(3)),
        genotype("rs1", "A", "G"),
        genotype("rs2", "other", "counted"),
    )
}


@pytest.mark.parametrize(
    ("asked", "message"),
    [
        (Design(test="logrnak", effect=2, power=0.8), "Did you mean logrank?"),
        (Design(test="T-test", effect=2, power=0.8), "Did you mean t?"),
        (Design(test="../t", effect=2, power=0.8), "There is no test"),
        (design("t", power=95), "did you mean 0.95?"),
        (design("t", power=0), "--power must be from 0.001 to 0.999999"),
        (design("t", power=1), "--power must be from 0.001 to 0.999999"),
        (design("t", effect=0), "no effect at all"),
        (design("anova", effect=0), "no effect at all"),
        (design("snp", effect=1), "no effect at all"),
        (design("t", effect=1e-9), "too small for any ledger"),
        (design("t", effect=1e300), "must be from -100 to 100"),
        (design("correlation", effect=1), "must be from -0.9999 to 0.9999"),
        (design("regression", effect=-0.1), "must be from 1e-08"),
        (design("t", "less", effect=0.5), "--effect 0.5 conflicts with --alternative less"),
        (design("snp", "greater", effect=0.5), "Use --effect 2, or --alternative less"),
        (design("mann-whitney", "less", effect=0.6), "Use --effect 0.4"),
        (design("chi2", "greater"), "has no direction"),
        (design("t", share=0.3), "does not take --share"),
        (design("snp", frequency=None), "needs --frequency"),
        (design("logrank", event_share=None), "needs --event-share"),
        (design("snp", frequency=30), "did you mean 0.3?"),
        (design("anova", groups=1), "--groups must be from 2 to 64"),
        (design("t", usable=0), "--usable must be"),
        (design("proportion", effect=-0.5, frequency=0.01), "must be between -0.2 and 2.94"),
    ],
)
def test_a_bad_design_is_refused_with_the_way_out(asked, message):
    for call in (check_design, lambda bad: log_level(bad, 100)):
        with pytest.raises(DesignError) as refusal:
            call(asked)
        assert message in str(refusal.value)


def check(test, fields, **options):
    check_question(design(test, **options), Question(**fields), CATALOGUE)


SNP = {"variant": "rs1", "phenotype": "status"}


@pytest.mark.parametrize(
    ("test", "fields", "message"),
    [
        ("t", {}, "needs --column"),
        ("z", {"column": "age"}, "needs --sigma"),
        ("z", {"column": "age", "sigma": 0}, "--sigma must be above 0"),
        ("t", {"column": "age", "by": "sex"}, "does not take --by"),
        ("t", {"column": "age", "covariates": ("bmi",)}, "does not take --covariates"),
        ("paired-t", {"column": "age", "other": "bmi", "mu": 0}, "does not take --mu"),
        ("t", {"column": "site"}, "must be a number, but 'site' is a category with 3 values"),
        ("paired-t", {"column": "age", "other": "AGE "}, "given twice, in --column and in --other"),
        ("two-sample-t", {"column": "age", "by": "site"}, "two values"),
        ("two-sample-t", {"column": "age", "by": "bmi"}, "a number with many values"),
        ("two-sample-t", {"column": "age", "by": "rs1"}, "'rs1' is a genotype"),
        ("proportion", {"column": "sex", "p0": 50}, "did you mean 0.5?"),
        ("proportion", {"column": "grade", "p0": 0.5}, "two values"),
        ("chi2", {"column": "rs1", "by": "site"}, "use --df 4, not 1"),
        ("anova", {"column": "age", "by": "site"}, "use --groups 3, not 2"),
        ("regression", {"column": "age", "predictor": "site"}, "a category with two values"),
        ("snp", SNP | {"variant": "grade"}, "counts an allele as 0, 1 or 2"),
        ("snp", SNP | {"phenotype": "bmi"}, "--phenotype"),
        ("snp", SNP | {"effect_allele": "T"}, "which has 'A' and 'G'"),
        ("snp", SNP | {"variant": "rs2", "effect_allele": "A"}, "names no alleles"),
        ("snp", SNP | {"covariates": ("status",)}, "given twice"),
        ("snp", SNP | {"covariates": ("town0", "town1", "town2")}, "177 terms"),
    ],
)
def test_a_slip_in_the_variables_is_caught(test, fields, message):
    with pytest.raises(QuestionError) as refusal:
        check(test, fields)
    assert message in str(refusal.value)


@pytest.mark.parametrize(
    ("test", "fields", "options"),
    [
        ("snp", SNP | {"effect_allele": "a", "covariates": ("site", "age", "rs2")}, {}),
        ("snp", {"variant": "copies", "phenotype": "sex"}, {}),
        ("chi2", {"column": "rs1", "by": "status"}, {"df": 2}),
        ("anova", {"column": "bmi", "by": "rs1"}, {"groups": 3}),
        ("regression", {"column": "bmi", "predictor": "sex"}, {}),
        ("logrank", {"column": "age", "event": "died", "by": "sex"}, {}),
    ],
)
def test_a_fitting_question_passes(test, fields, options):
    assert check(test, fields, **options) is None


@pytest.mark.parametrize("test", FAMILY_NAMES)
def test_a_description_names_real_fields(test):
    info = describe(test)
    assert info.name == test
    assert {"usable"} <= {option.name for option in info.options} <= set(Design.model_fields)
    assert {option.name for option in info.roles + info.values} <= set(Question.model_fields)


def test_the_registry_is_light_and_pricing_needs_only_special_functions():
    script = """
import sys
from qpd.stats import registry
print("numpy" in sys.modules, "scipy" in sys.modules)
for test in registry.FAMILY_NAMES:
    registry.describe(test)
print([name for name in ("scipy.stats", "scipy.optimize", "statsmodels") if name in sys.modules])
"""
    printed = subprocess.check_output([sys.executable, "-c", script], text=True)
    assert printed.splitlines() == ["False False", "[]"]
