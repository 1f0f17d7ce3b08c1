"""Codes every column of a cohort's tables, and puts all the questions about them together."""

from collections.abc import Callable, Iterator
from itertools import compress

from qpd.custodian.coding.alleles import Aligner
from qpd.custodian.coding.cells import Coded, Doubt
from qpd.custodian.coding.columns import ColumnCoder
from qpd.custodian.coding.context import Context
from qpd.custodian.coding.sexes import check_against_pedigree
from qpd.custodian.cohort import Cohort
from qpd.custodian.comparison import Comparison
from qpd.custodian.options import ReadOptions
from qpd.custodian.readers.table import TextColumn, tidy
from qpd.custodian.storage.manifest import Habits
from qpd.errors import InputError
from qpd.stats.variables import variable_key

_DOUBTS_SHOWN = 20


def code_tables(
    cohort: Cohort,
    options: ReadOptions,
    habits: Habits,
    aligner: Aligner,
    context: Context,
    names_sites: Callable[[str], bool],
) -> Iterator[tuple[str, Coded | str]]:
    """Each column's name, and its values in the cohort's order or the reason to leave it out."""
    find, comparison = aligner.catalogue.find, Comparison(aligner.catalogue.deposits, options)
    confirmed = set(map(variable_key, options.confirm))
    doubts: list[str] = []
    for part in cohort.parts:
        file = context._replace(notes=part.table.notes, is_plink=part.table.is_plink)
        coder = ColumnCoder(part.table, options, habits, find, aligner, file)
        for column in part.columns:
            key = variable_key(column.name)
            with part.naming_errors():
                try:
                    coded = coder.code(column, names_sites(key))
                    if isinstance(coded, Coded):
                        aligner.readings.offer_column(column, coded)
                        first_code = _first_code(column, coded)
                        coded = coded._replace(values=part.in_cohort_order(coded.values))
                        if key == "sex" and cohort.pedigree_sexes and key not in confirmed:
                            cells = part.texts_in_cohort_order(column)
                            check_against_pedigree(coded, cells, cohort.pedigree_sexes)
                        if find(key) and not names_sites(key):
                            comparison.offer(coded.coding, coded.values, first_code)
                except Doubt as doubt:
                    doubts.append(f"{part.title}: {doubt}" if part.title else str(doubt))
                    continue
            yield column.name, coded
    if doubts := doubts + list(map(str, comparison.finish())):
        more = len(doubts) - _DOUBTS_SHOWN
        rest = [f"And {more:,} more columns."] if more > 0 else []
        raise InputError("\n".join(doubts[:_DOUBTS_SHOWN] + rest))
    context.notes.extend(comparison.notes)


def _first_code(column: TextColumn, coded: Coded) -> str:
    """What the file writes for the first of a variable's two values."""
    coding, values, _ = coded
    if coding.kind == "genotype" or len(coding.levels) != 2:
        return ""
    first = float(coding.levels[0]) if coding.kind == "number" else 0
    return tidy(next(compress(column.cells(), values == first), ""))
