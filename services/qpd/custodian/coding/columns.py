"""Decides what kind of variable each column of a table is, and codes it."""

import re
from collections.abc import Callable, Mapping, Sequence
from typing import TypeVar

from qpd.custodian.coding import names
from qpd.custodian.coding.alleles import Aligner
from qpd.custodian.coding.cells import DASHES, Cells, Coded, label_key, missing_marks
from qpd.custodian.coding.context import Context
from qpd.custodian.coding.genotypes import code_genotypes, looks_like_genotypes
from qpd.custodian.coding.labels import (
    code_labels,
    names_a_case,
    recode_cases,
    recode_words,
    with_case_named,
)
from qpd.custodian.coding.numbers import code_numbers
from qpd.custodian.coding.numerals import NumberReader, is_meant_as_number
from qpd.custodian.coding.sexes import code_sex
from qpd.custodian.coding.status import lone_one, plink_status, two_codes, with_both_levels
from qpd.custodian.coding.value_labels import apply_value_labels
from qpd.custodian.options import ReadOptions
from qpd.custodian.readers.table import Table, TextColumn
from qpd.custodian.storage.entry import Coding
from qpd.custodian.storage.manifest import Habits
from qpd.custodian.wording import quoted
from qpd.errors import InputError
from qpd.stats.variables import MAX_LEVELS, variable_key

KINDS = ("number", "category", "genotype", "status", "skip")
EMPTY = "it is empty"
_PARENTS = ("pat", "mat")

_Answer = TypeVar("_Answer")

_MONTH = r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_DATE = re.compile(
    r"[0-9]{1,4}([-/.])([0-9]{1,2}|[a-z]{3})\1[0-9]{1,4}([T ].*)?|[0-9]{1,2}:[0-9]{2}(:.*)?"
    rf"|([0-9]{{1,2}}\.? ?{_MONTH}|{_MONTH} [0-9]{{1,2}},?) ?[0-9]{{2,4}}([T :].*)?",
    re.IGNORECASE,
)
_DAY_NUMBER = re.compile(r"[1-5][0-9]{4}(\.[0-9]+)?|(19|20)[0-9]{2}[01][0-9][0-3][0-9]")
"""A spreadsheet's count of days, or a date such as 20200304."""


class ColumnCoder:
    def __init__(
        self,
        table: Table,
        options: ReadOptions,
        habits: Habits,
        find: Callable[[str], Coding | None],
        aligner: Aligner,
        file: Context,
    ) -> None:
        self._table = table
        self._find = find
        self._aligner = aligner
        self._file = file
        self._numbers = NumberReader(table, options.decimal)
        self._kinds = _by_key({name: kind.strip().lower() for name, kind in options.kinds.items()})
        self._cases = _by_key(options.cases)
        self._scales = _by_key(options.scales)
        self._skipped = set(habits.skipped)
        self._missing = (*habits.missing, *options.missing)
        for name, kind in self._kinds.items():
            if kind not in KINDS:
                raise InputError(
                    f"--kind for {quoted(name)} is one of {', '.join(KINDS)}, not {quoted(kind)}."
                )

    def code(self, column: TextColumn, names_sites: bool = False) -> Coded | str:
        """The coded column, or the reason for leaving it out."""
        key = variable_key(column.name)
        known, kind, case = self._find(key), self._kinds.get(key), self._cases.get(key)
        if kind == "skip":
            return "as asked"
        if key in _PARENTS and not (known or kind) and all(map(self._table.column, _PARENTS)):
            return "it names a parent"
        if key in self._skipped and not (known or kind or case):
            return "as in an earlier deposit"
        cells = filled_cells(column, self._table, self._missing)
        if column.labels:
            cells, case = apply_value_labels(cells, column.labels, known, kind, case, self._file)
            cells = cells.without(missing_marks(column.name, self._missing))
        if not cells.texts:
            return EMPTY
        if known and kind not in (None, known.kind, "status"):
            raise InputError(
                f"{quoted(column.name)} is a {known.kind} in earlier deposits, and a variable's "
                "kind cannot change. Rename the column, or leave out --kind."
            )
        if key in self._scales:
            return self._scaled(cells, known, kind, case, self._scales[key])
        if case is not None:
            return self._with_case(cells, known, kind, str(case))
        if names_sites and (kind or (known.kind if known else "category")) == "category":
            return self._as_sites(cells, known, kind is not None)
        if names_sites and known and known.kind == "number":
            kind = kind or "number"  # A third site's code is no slip.
        if names.is_sex(column.name) and kind in (None, "status"):
            sexes = code_sex(cells, known, self._table.is_plink or kind == "status")
            if isinstance(sexes, Coded):
                return sexes
            cells, kind = sexes, None if known and known.kind == "category" else kind
        elif kind is None and (coded := self._as_the_format_says(cells, known)):
            return coded
        return self._by_kind(cells, known, kind)

    def _by_kind(self, cells: Cells, known: Coding | None, kind: str | None) -> Coded | str:
        if not (known or kind) and (reason := _reason_to_skip(cells)):
            return reason
        is_discrete = self._table.kinds.get(variable_key(cells.name)) == "category"
        chosen = kind or (known.kind if known else "category" if is_discrete else _guess(cells))
        if chosen == "genotype":
            return code_genotypes(cells, known, self._aligner)
        if chosen == "category":
            if not (known or kind) and _is_free_text(cells):
                return "its text differs from person to person"
            return code_labels(cells, known, None, kind is not None, self._table.notes)
        cells = cells.without(lambda text: text.lower() in DASHES)
        if not cells.texts:
            return EMPTY
        if known and len(known.levels) == 2 and not any(map(is_meant_as_number, cells.texts)):
            return recode_words(cells, known, two_codes(cells, known))
        return code_numbers(cells, self._numbers.read(cells), known, kind, self._file)

    def _as_the_format_says(self, cells: Cells, known: Coding | None) -> Coded | None:
        """A case status, where the format settles its codes and the ledger has one."""
        said = self._table.kinds.get(variable_key(cells.name))
        held = set(map(label_key, cells.texts[:10]))
        is_two_valued = not known or (known.kind != "genotype" and len(known.levels) in (1, 2))
        if said != "status" and not is_two_valued:
            return None
        if known and known.kind == "category" and not names_a_case(known.labels):
            return None
        if said == "zero-one" and held <= {"0", "1", "-9"}:
            cells = cells.without(lambda text: label_key(text) == "-9")
            return self._with_case(cells, known, None, "1")
        is_named = self._table.is_plink and names.is_case_status(cells.name)
        if said != "status" and not (is_named and {"2"} <= held <= {"-9", "0", "1", "2"}):
            return None
        if known and known.levels == ("0", "1") and not known.status and "2" not in held:
            raise lone_one(cells, True)
        if known and known.levels == ("1",):
            return None
        return plink_status(cells, self._numbers.read(cells), known, self._file)

    def _scaled(
        self, cells: Cells, known: Coding | None, kind: str | None, case: str | None, scale: float
    ) -> Coded:
        if case is not None or (kind or (known.kind if known else "number")) != "number":
            raise InputError(f"--scale is for measurements, and {quoted(cells.name)} is not one.")
        cells = cells.without(lambda text: text.lower() in DASHES)
        return code_numbers(cells, self._numbers.read(cells), known, kind, self._file, scale)

    def _as_sites(self, cells: Cells, known: Coding | None, declared: bool) -> Coded | str:
        labels = set(map(label_key, (*cells.texts, *(known.labels if known else ()))))
        if len(labels) > MAX_LEVELS:
            return f"it names the sites, but a variable has at most {MAX_LEVELS} labels"
        return code_labels(cells, known, None, declared, self._table.notes, may_grow=True)

    def _with_case(self, cells: Cells, known: Coding | None, kind: str | None, case: str) -> Coded:
        if kind in ("genotype", "status"):
            raise InputError(f"Give {quoted(cells.name)} either --case or --kind, not both.")
        if known and known.kind == "category" and len(known.labels) == 1:
            known = with_case_named(cells, known, case, self._file.corrects)
        if known:
            known = with_both_levels(cells, known)
            return recode_cases(cells, case, known, two_codes(cells, known))
        if case == "1" and {label_key(text) for text in cells.texts} <= {"0", "1"}:
            known = Coding(cells.name, "number", ("0", "1"))
            return code_numbers(cells, self._numbers.read(cells), known, "number", self._file)
        return code_labels(cells, None, case, True, self._table.notes)


def filled_cells(column: TextColumn, table: Table, missing: Sequence[str]) -> Cells:
    return Cells.of(column, table.row_numbers).without(missing_marks(column.name, missing))


def _by_key(given: Mapping[str, _Answer]) -> dict[str, _Answer]:
    return {variable_key(name): value for name, value in given.items()}


def _reason_to_skip(cells: Cells) -> str | None:
    if names.is_identifying(cells.name) and 2 * len(cells.texts) > cells.counts().sum():
        return "it identifies people"
    is_numbered = names.is_date(cells.name) and all(map(_DAY_NUMBER.fullmatch, cells.texts[:1000]))
    if is_numbered or all(map(_DATE.fullmatch, cells.texts[:1000])):
        return "it holds dates or times"
    return None


def _guess(cells: Cells) -> str:
    if looks_like_genotypes(cells):
        return "genotype"
    filled = cells.without(lambda text: text.lower() in DASHES)
    numeric = [is_meant_as_number(text) for text in filled.texts[:10_000]]
    numeric += [False] * (len(filled.texts) - len(numeric))
    # Even a column that is mostly a word, such as "undetected", is one of measurements.
    if filled.share(numeric) >= 0.5 or sum(numeric) > max(len(set(filled.texts[:10_000])) / 2, 2):
        return "number"
    return "category"


def _is_free_text(cells: Cells) -> bool:
    labels = len({label_key(text) for text in cells.texts})
    return (
        labels > MAX_LEVELS
        or (labels > 4 and 2 * labels > cells.counts().sum())
        or any(len(text) > 80 for text in cells.texts)
    )
