"""The complete rows that a test runs on, and the rules that keep small groups out of results."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from qpd.stats.categorical import with_categories
from qpd.stats.column import Column
from qpd.stats.design import Design, Question
from qpd.stats.dosages import effective_carriers, is_dosage
from qpd.stats.exact.textbook import MOST_EXCESS
from qpd.stats.family import Family
from qpd.stats.result import Result, Untestable
from qpd.stats.selection import Origins, Selection, rows_read, select
from qpd.stats.strata import Codes, Floats, Mask, counts_by, less_median, renumbered
from qpd.stats.subgroups import Condition, published_size
from qpd.stats.variables import WITHIN_EACH_SEX

__all__ = [
    "Codes",
    "Floats",
    "Mask",
    "Origins",
    "Sample",
    "no_variation",
    "rows_read",
    "run_on_complete_rows",
    "sample_of",
]


@dataclass(frozen=True, slots=True)
class Sample:
    """Columns with no missing cell. The tested ones are keyed by role."""

    tested: Mapping[str, Column]
    covariates: tuple[Column, ...]
    size: int
    min_group: int
    strata: Codes | None = None
    """Each row's stratum, from 0 with no gaps. None if there is only one."""
    unsexed: Mask | None = None
    """The rows whose sex is not known. None under rules 1, which pay no heed to sex."""

    def values(self, role: str) -> Floats:
        return self.tested[role].values

    def name(self, role: str) -> str:
        return self.tested[role].variable.name

    def indicator(self, role: str) -> Mask:
        """Which rows are the cases, the events, the successes or the first group."""
        column = self.tested[role]
        levels = column.variable.levels
        low, high = 0.0, 1.0
        if column.variable.kind == "number" and len(levels) == 2:
            low, high = float(levels[0]), float(levels[1])
        marked: Mask = column.values == high
        if not (marked | (column.values == low)).all():
            raise Untestable("not_binary", f"{self.name(role)!r} has more than two values.")
        return marked

    def label(self, role: str, marked: bool = True) -> str:
        """The rows that `indicator` marks, or the others, in words."""
        variable = self.tested[role].variable
        levels = variable.codes or variable.levels
        return f"{self.name(role)} = {levels[marked] if len(levels) == 2 else int(marked)}"

    def adjustment(self) -> str:
        names = ", ".join(covariate.variable.name for covariate in self.covariates)
        return f", adjusted for {names}" if names else ""

    def split(self, role: str, least: int = 1) -> Mask:
        """The first of two compared groups, both of which must be large enough."""
        first = self.indicator(role)
        count = int(np.count_nonzero(first))
        self.require_group(role, min(count, self.size - count), least)
        return first

    def classes(self, role: str) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
        """Each row's class and each class's size. Classes that do not occur are left out."""
        if is_dosage(self.tested[role]):
            raise Untestable("not_genotype", f"{self.name(role)!r} holds dosages, not groups.")
        _, codes, sizes = np.unique(self.values(role), return_inverse=True, return_counts=True)
        if len(sizes) < 2:
            raise no_variation(self.name(role))
        return codes, sizes

    def require_group(self, role: str, smallest: int, least: int = 1) -> None:
        """Within a stratum, a group counts for no more than the rows it is compared with."""
        least = max(least, self.min_group)
        if self.strata is not None:
            labels = np.unique(self.values(role))
            counts = counts_by(self.strata, np.searchsorted(labels, self.values(role)), len(labels))
            others = counts.sum(1, keepdims=True) - counts
            smallest = min(smallest, int(np.minimum(counts, others).sum(0).min()))
        if smallest < least:
            raise Untestable(
                "small_group",
                f"A group of {self.name(role)!r} is below the minimum of {least} complete rows.",
            )

    def require_rows(self, least: int) -> None:
        least = max(least, self.min_group)
        if self.size < least:
            raise Untestable("too_few_rows", f"The test needs at least {least} complete rows.")

    def singles_out(self, values: Floats, marked: Mask | None = None) -> bool:
        """Whether only a handful of rows differ from the rest, so that an estimate is theirs.

        Given a value for every row, the rest are those of the row's stratum. There they count for
        no more than the smaller of the two groups that `marked` makes.
        """
        if self.strata is not None and len(values) == self.size:
            unusual = np.bincount(self.strata, less_median(self.strata, values) != 0)
            if marked is not None:
                unusual = np.minimum(unusual, counts_by(self.strata, marked, 2).min(1))
            return bool(unusual.sum() < self.min_group)
        if len(values) <= 2 * self.min_group:
            return len(values) - int(np.unique_counts(values).counts.max()) < self.min_group
        # A value that all but a handful share is the median of any stretch twice that long.
        usual = np.sort(values[: 2 * self.min_group + 1])[self.min_group]
        return int(np.count_nonzero(values != usual)) < self.min_group

    def result(
        self,
        *,
        log_p: float,
        method: str,
        measure: str,
        sign: float,
        estimate: float | None,
        interval: tuple[float, float] | None,
        withhold: bool = False,
        effect_allele: str | None = None,
        textbook_log_p: float | None = None,
        warning: str | None = None,
    ) -> Result:
        """`textbook_log_p` is left out where `log_p` is the textbook's."""
        if not math.isfinite(log_p):
            raise FloatingPointError("the p-value is not finite")
        direction: Literal["positive", "negative", "none"] = (
            "positive" if sign > 0 else "negative" if sign < 0 else "none"
        )
        # Nearly all dosages differ a little, so `singles_out` cannot see that carriers are few.
        withhold = withhold or any(
            is_dosage(column) and effective_carriers(column.values, self.strata) < self.min_group
            for column in self.tested.values()
        )
        estimate = None if withhold else _finite(estimate)
        return Result(
            log_p_value=float(log_p) if log_p < 0 else 0.0,
            samples_used=self.size,
            method=method,
            measure=measure[:1000],
            estimate=estimate,
            interval=None
            if estimate is None or interval is None
            else (_finite(interval[0]), _finite(interval[1])),
            direction=direction,
            effect_allele=effect_allele,
            textbook_log_p_value=_finite(
                min(log_p if textbook_log_p is None else textbook_log_p, 0.0)
            ),
            warning=warning,
        )


def no_variation(name: str) -> Untestable:
    return Untestable("no_variation", f"{name!r} does not vary among the complete rows.")


def sample_of(
    question: Question,
    columns: Mapping[str, Column],
    rows: Mask,
    min_group: int,
    strata: Codes | None = None,
) -> Sample:
    size = int(np.count_nonzero(rows))
    if strata is not None:
        strata = renumbered(strata[rows])
        strata = strata if strata.any() else None

    def kept(name: str) -> Column:
        column = columns[name]
        values = column.values if size == len(rows) else column.values[rows]
        return Column(column.variable, np.asarray(values, dtype=np.float64))

    return Sample(
        {role: kept(name) for role, name in question.tested().items()},
        with_categories(question, tuple(map(kept, question.covariates))),
        size,
        max(min_group, 1),
        strata,
    )


def run_on_complete_rows(
    family: Family,
    design: Design,
    question: Question,
    columns: Mapping[str, Column],
    min_group: int,
    origins: Origins | None = None,
) -> Result:
    selection = select(question, columns, origins, family.must_vary, min_group)
    asked = family, design, question, columns, min_group, origins
    result = _run_on(selection, *asked)
    if selection.if_on_x is None:
        return result
    try:
        guarded = _run_on(selection.if_on_x, *asked)
    except Untestable:
        return result
    if guarded.log_p_value <= result.log_p_value + math.log1p(MOST_EXCESS):
        return result
    return guarded.model_copy(update={"textbook_log_p_value": result.textbook_log_p_value})


def _run_on(
    selection: Selection,
    family: Family,
    design: Design,
    question: Question,
    columns: Mapping[str, Column],
    min_group: int,
    origins: Origins | None,
) -> Result:
    rows, left_out, strata, by_sex, _ = selection
    sample = sample_of(question, columns, rows, min_group, strata)
    if origins is not None:
        sex = origins.sex.values[rows] if origins.sex else np.full(sample.size, np.nan)
        sample = replace(sample, unsexed=np.isnan(sex))
    condition = Condition.of(question)
    if condition and min(sample.size, int(left_out.sum())) < sample.min_group:
        raise Untestable(
            "small_group",
            f"The subgroup, or the rest, is below the minimum of {sample.min_group} complete rows.",
        )
    sample.require_rows(1)
    try:
        # An overflow shows as a figure that is not finite, which `Sample.result` deals with.
        with np.errstate(all="ignore"):
            result = family.run(design, question, sample)
    except (ArithmeticError, np.linalg.LinAlgError) as error:
        raise Untestable(
            "not_computable", "The values are too extreme for the test to be computed."
        ) from error
    if origins is not None:
        sites = int(np.count_nonzero(np.bincount(origins.sites[rows])))
        method = result.method + (WITHIN_EACH_SEX if by_sex else "")
        result = result.model_copy(update={"sites": sites, "method": method})
    if condition is None:
        return result
    marks = columns[condition.name]
    measure = f"{result.measure[:580]}, where {condition.name} = {condition.called(marks.variable)}"
    share = np.mean(marks.values[np.isfinite(marks.values)] == condition.code_in(marks.variable))
    expected = float(share * np.count_nonzero(rows | left_out))
    size = published_size(sample.size, expected, sample.min_group)
    return result.model_copy(update={"measure": measure, "samples_used": size})


def _finite(value: float | None) -> float | None:
    return float(value) if value is not None and math.isfinite(value) else None
