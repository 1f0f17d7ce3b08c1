"""Refuse variables and null values that do not fit a test, before any wealth is spent."""

from collections.abc import Mapping

from qpd.stats.design import Question, QuestionError
from qpd.stats.family import FamilyInfo, Needs, flag
from qpd.stats.variables import Variable, variable_key

MOST_TERMS = 128

_WANTED: dict[Needs, str] = {
    "number": "a number",
    "binary": "a variable with two values",
    "indicator": "a variable with two values",
    "groups": "a variable with a few values, at least two",
    "variant": "a genotype, or a number that counts an allele as 0, 1 or 2",
    "predictor": "a number, a genotype or a category with two values",
}


def check_roles(info: FamilyInfo, question: Question) -> None:
    taken = {option.name: option for option in (*info.roles, *info.values)}
    given = [name for name, value in vars(question).items() if value not in (None, ())]
    for name in given:
        if ("covariates" if name == "categorical" else name) not in (*taken, "where"):
            raise QuestionError(
                f"The {info.name} test does not take {flag(name)}. "
                f"It takes {', '.join(map(flag, taken))}."
            )
    absent = [option for option in taken.values() if option.required and option.name not in given]
    if absent:
        wanted = " and ".join(f"{option.flag} ({option.help})" for option in absent)
        raise QuestionError(f"The {info.name} test needs {wanted}.")
    if question.sigma is not None and question.sigma <= 0:
        raise QuestionError(f"--sigma must be above 0, not {question.sigma:g}.")
    if question.p0 is not None and not 0 < question.p0 < 1:
        hint = f": did you mean {question.p0 / 100:g}?" if 1 < question.p0 < 100 else "."
        raise QuestionError(f"--p0 must be above 0 and below 1, not {question.p0:g}{hint}")
    _check_distinct(question)


def _check_distinct(question: Question) -> None:
    seen: dict[str, str] = {}
    roles = (*question.tested(), *("covariates" for _ in question.covariates), "where")
    for role, name in zip(roles, question.names(), strict=False):
        key = variable_key(name)
        if key in seen:
            raise QuestionError(
                f"{name!r} is given twice, in {flag(seen[key])} and in {flag(role)}. "
                "A test can use a variable only once."
            )
        seen[key] = role


def check_kinds(info: FamilyInfo, by_role: Mapping[str, Variable]) -> None:
    for role in info.roles:
        variable = by_role.get(role.name)
        if variable is not None and role.needs == "groups":
            _check_not_imputed(variable, f"{role.flag} of the {info.name} test")
        if variable is not None and not _fits(role.needs, variable):
            raise QuestionError(
                f"{role.flag} of the {info.name} test must be {_WANTED[role.needs]}, "
                f"but {variable.name!r} is {_described(variable)}."
            )


def _check_not_imputed(variable: Variable, use: str) -> None:
    if variable.imputed:
        raise QuestionError(
            f"{use} splits the rows into groups, but {variable.name!r} holds imputed dosages, "
            "which are not whole numbers. Use it as a number, as snp and regression do."
        )


def categorical_keys(question: Question) -> frozenset[str]:
    return frozenset(map(variable_key, question.categorical))


def check_covariates(question: Question, variables: Mapping[str, Variable]) -> None:
    """The catalogue lists only a few codes of a number, so some terms show only in the rows."""
    terms, categorical = 0, categorical_keys(question)
    for name in question.covariates:
        is_category = variables[name].kind == "category" or variable_key(name) in categorical
        if is_category:
            _check_not_imputed(variables[name], "--categorical")
        classes = class_count(variables[name]) if is_category else 0
        terms += classes - 1 if classes else 1
    if terms > MOST_TERMS:
        raise QuestionError(
            f"--covariates would add {terms} terms to the model, one for each label of a "
            f"category but the first. The limit is {MOST_TERMS}."
        )


def named_alleles(variable: Variable) -> tuple[str, ...]:
    """A genotype's alleles. A table's column of 0, 1 and 2 has placeholders, and names none."""
    unnamed = variable.kind != "genotype" or variable.levels == ("other", "counted")
    return () if unnamed else variable.levels


def class_count(variable: Variable) -> int:
    """How many groups a variable splits the rows into, or 0 if it is continuous."""
    return 3 if variable.kind == "genotype" else len(variable.levels)


def counts_alleles(variable: Variable) -> bool:
    """A genotype, or a number that could be one."""
    return variable.kind == "genotype" or _counts_up_to(variable, 2)


def _counts_up_to(variable: Variable, most: int) -> bool:
    return (
        variable.kind == "number"
        and bool(variable.levels)
        and all(0 <= float(level) <= most for level in variable.levels)
    )


def _fits(needs: Needs, variable: Variable) -> bool:
    match needs:
        case "number":
            return variable.kind != "category"
        case "binary":
            return class_count(variable) == 2
        case "indicator":
            return class_count(variable) == 2 or _counts_up_to(variable, 1)
        case "groups":
            return class_count(variable) >= 2
        case "variant":
            return counts_alleles(variable)
        case "predictor":
            return variable.kind != "category" or class_count(variable) == 2
        case "any":
            return True


def _described(variable: Variable) -> str:
    if variable.kind == "genotype":
        return "a genotype"
    count = len(variable.levels)
    if count == 0:
        return f"a {variable.kind} with many values"
    shown = ", ".join(map(repr, variable.levels[:5])) + (", ..." if count > 5 else "")
    return f"a {variable.kind} with {count} value{'s' * (count > 1)} ({shown})"
