"""Which rows a test reads, and the stratum of each."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from qpd.stats.column import Column
from qpd.stats.design import Question
from qpd.stats.question_checks import class_count, counts_alleles
from qpd.stats.result import Untestable
from qpd.stats.sex_linkage import CLEARLY_ON_X, MAYBE_ON_X, log_odds_of_x, sex_codes
from qpd.stats.strata import Codes, Mask, informative, varies_in
from qpd.stats.subgroups import Condition
from qpd.stats.variables import variable_key


class Origins(NamedTuple):
    """What an association is stratified by. Each has one value a row, as the columns do."""

    sites: Codes
    sex: Column | None = None


class Selection(NamedTuple):
    rows: Mask
    rest: Mask
    """The rows that the test would also read if it had no subgroup."""
    strata: Codes | None = None
    """For every row of the columns."""
    by_sex: bool = False
    if_on_x: "Selection | None" = None
    """The same within each sex, for a variant with too few carriers to tell whether it is on X."""


def rows_read(question: Question, columns: Mapping[str, Column]) -> tuple[Mask, Mask]:
    """The complete rows that a test reads, and those that its subgroup leaves out."""
    complete = np.logical_and.reduce([np.isfinite(columns[n].values) for n in question.names()])
    inside = np.True_
    if condition := Condition.of(question):
        column = columns[condition.name]
        inside = column.values == condition.code_in(column.variable)
    return complete & inside, complete & ~inside


def select(
    question: Question,
    columns: Mapping[str, Column],
    origins: Origins | None,
    must_vary: tuple[str, ...],
    min_group: int,
) -> Selection:
    """The complete rows of the sites that have something to add. A lone site is kept whole."""
    rows, rest = rows_read(question, columns)
    if origins is None:
        return Selection(rows, rest)
    tested = {role: columns[name] for role, name in question.tested().items()}
    # If a genotype could leave a site out, the published counts would tell which have carriers.
    compared = [tested[role] for role in must_vary if not _may_be_genotype(tested[role])]
    values = [column.values for column in compared]

    def narrowed(strata: Codes, least: int) -> tuple[Mask, Mask]:
        kept = informative(rows, strata, values, least)
        if not kept.any():
            raise _nothing_to_compare(compared, least)
        return kept, rest & informative(rows | rest, strata, values, least) if rest.any() else rest

    if rows.any() and _varies(origins.sites[rows | rest]):
        rows, rest = narrowed(origins.sites, max(min_group, 2))
        for role, column in tested.items():
            if role != "event" and _only_tells_sites_apart(column, rows, origins.sites):
                raise _nothing_to_compare([column], max(min_group, 2))
    pooled, log_odds = Selection(rows, rest, origins.sites), _log_odds_of_x(tested, origins)
    if origins.sex is None or log_odds <= MAYBE_ON_X or not _varies(sex_codes(origins.sex)[rows]):
        return pooled
    strata = 3 * origins.sites + sex_codes(origins.sex)
    if log_odds <= CLEARLY_ON_X and not informative(rows, strata, values, 2).any():
        return pooled
    by_sex = Selection(*narrowed(strata, 2), strata, by_sex=True)
    return by_sex if log_odds > CLEARLY_ON_X else pooled._replace(if_on_x=by_sex)


def _varies(codes: Codes) -> bool:
    return bool((codes != codes[:1]).any())


def _only_tells_sites_apart(column: Column, rows: Mask, sites: Codes) -> bool:
    """As a site column does."""
    values = column.values[rows]
    return bool(np.ptp(values) and not varies_in(sites[rows], values).any())


def _may_be_genotype(column: Column) -> bool:
    return counts_alleles(column.variable) and class_count(column.variable) == 3


def _log_odds_of_x(tested: Mapping[str, Column], origins: Origins) -> float:
    """That a tested variant is on X. It is moot where sex is unknown, or is itself tested."""
    names = {variable_key(column.variable.name) for column in tested.values()}
    if origins.sex is None or variable_key(origins.sex.variable.name) in names:
        return -math.inf
    sexes = sex_codes(origins.sex)
    variants = [
        c for role, c in tested.items() if role == "variant" or c.variable.kind == "genotype"
    ]
    return max((log_odds_of_x(each, sexes, origins.sites) for each in variants), default=-math.inf)


def _nothing_to_compare(compared: list[Column], least: int) -> Untestable:
    names = " and ".join(repr(column.variable.name) for column in compared)
    varied = f" with more than one value of {names}" if names else ""
    return Untestable(
        "no_variation" if names else "too_few_rows",
        f"Rows are compared only within a site, and for an X variant within a sex. "
        f"No site has {least} or more such complete rows{varied}.",
    )
