"""Reads the column that splits a deposit into sites."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qpd.custodian.coding import names
from qpd.custodian.coding.cells import Cells, label_key
from qpd.custodian.coding.columns import filled_cells
from qpd.custodian.cohort import Cohort
from qpd.custodian.limits import MAX_NAME_LENGTH, MAX_SITES
from qpd.custodian.options import ReadOptions
from qpd.custodian.part import Part
from qpd.custodian.readers.table import TextColumn
from qpd.custodian.sites.case_status import CaseStatus
from qpd.custodian.sites.register import SiteRegister
from qpd.custodian.storage.entry import Coding
from qpd.custodian.storage.manifest import Habits
from qpd.custodian.wording import did_you_mean, is_printable, listed, quoted
from qpd.errors import InputError
from qpd.stats.variables import variable_key

_NO_SITE_COLUMN = "none"
_MOST_CODES = 30
"""More whole numbers than this are likelier to be ages or years than codes of sites."""
_FRACTION = re.compile(r"[-+]?[0-9]*[.,][0-9]+([eE][-+]?[0-9]+)?")
_WHOLE = re.compile(r"[-+]?[0-9]+")


class SiteColumn(NamedTuple):
    name: str
    sites: list[str]
    places: NDArray[np.intp]
    """Each person's place among the sites, in the order of the file."""


def read_site_column(
    cohort: Cohort, options: ReadOptions, habits: Habits, register: SiteRegister, status: CaseStatus
) -> SiteColumn | None:
    """The column that is asked for, or else one that split an earlier deposit."""
    if not (found := _find(cohort, options, habits.site_columns)):
        return None
    part, column = found
    cells = filled_cells(column, part.table, (*habits.missing, *options.missing, "-9", "-"))
    cells = cells.relabelled(column.labels)
    _check_filled(cells, part, cohort)
    spellings = _spellings(cells)
    pair = tuple(spellings.values())[:2]
    if status.rank(Coding(column.name, "category", pair, pair)) == 0:
        raise InputError(
            f"{quoted(column.name)} is an outcome. Associations are tested within sites, so as "
            "the site column it could never be tested. Choose another --site-column."
        )
    kinds = {variable_key(name): variable_key(kind) for name, kind in options.kinds.items()}
    if kinds.get(variable_key(column.name)) != "category":
        _check_labels(cells, {key for key in spellings if not register.find(key)})
    if len(spellings) > MAX_SITES:
        raise InputError(
            f"The site column {quoted(cells.name)} has {len(spellings):,} labels, and the limit "
            f"is {MAX_SITES:,}. Merge some, or choose another --site-column."
        )
    places = {key: place for place, key in enumerate(sorted(spellings))}
    values = part.in_cohort_order(cells.spread([places[label_key(text)] for text in cells.texts]))
    return SiteColumn(column.name, [spellings[key] for key in places], values.astype(np.intp))


def likely_site_column(cohort: Cohort) -> str | None:
    """One that is named as a site column would be, and has several labels."""
    for part in cohort.parts:
        for column in part.columns:
            if names.is_place(column.name) and len(filled_cells(column, part.table, ()).texts) > 1:
                return column.name
    return None


def _find(
    cohort: Cohort, options: ReadOptions, inherited: Sequence[str]
) -> tuple[Part, TextColumn] | None:
    found = {
        variable_key(column.name): (part, column)
        for part in reversed(cohort.parts)
        for column in part.table.columns
        if column.name
    }
    asked = options.site_column
    if asked is None:
        keys = map(variable_key, inherited if options.site is None else ())
        return next((found[key] for key in keys if key in found), None)
    if variable_key(asked) in found or variable_key(asked) == _NO_SITE_COLUMN:
        return found.get(variable_key(asked))
    present = [column.name for _, column in found.values()]
    hint = did_you_mean(asked, present) if present else "Add a table with --phenotypes."
    raise InputError(f"There is no site column {quoted(asked)}. {hint}")


def _spellings(cells: Cells) -> dict[str, str]:
    spellings: dict[str, str] = {}
    for place, text in enumerate(cells.texts):
        if len(text) > MAX_NAME_LENGTH or not is_printable(text):
            raise cells.error(place, "is too long for a site, or holds a control code. Correct it.")
        spellings.setdefault(label_key(text), text)
    return spellings


def _check_filled(cells: Cells, part: Part, cohort: Cohort) -> None:
    way_out = "or put the whole file in one site with --site NAME."
    if len(empty := np.flatnonzero(cells.codes < 0)):
        more = f", nor in {len(empty) - 1:,} more" if len(empty) > 1 else ""
        raise InputError(
            f"The site column {quoted(cells.name)} has no site in row "
            f"{cells.row_numbers[empty[0]]}{more}. Every person needs one. Fill it in, {way_out}"
        )
    if cohort.people and part.places is not None and (part.places < 0).any():
        absent = [cohort.people.ids[place] for place in np.flatnonzero(part.places < 0)]
        raise InputError(
            f"The site column {quoted(cells.name)} gives no site for {listed(absent)}, who have "
            f"genotypes and no row. Add their rows, {way_out}"
        )


def _check_labels(cells: Cells, new: set[str]) -> None:
    """Labels of earlier sites prove themselves, so a few rows from many such sites are fine."""
    people = int(cells.counts()[[label_key(text) in new for text in cells.texts]].sum())
    is_numeric = all(_WHOLE.fullmatch(key) or _FRACTION.fullmatch(key) for key in new)
    if names.is_variant(cells.name):
        looks = "a variant"
    elif is_numeric and any(map(_FRACTION.fullmatch, new)):
        looks = "a measurement: it holds numbers with decimals"
    elif len(new) > 4 and people < 3 * len(new):
        looks = f"an ID or a measurement: it has {len(new):,} new values in {people:,} rows"
    elif is_numeric and len(new) > _MOST_CODES:
        looks = f"a measurement: it holds {len(new):,} different numbers"
    else:
        return
    raise InputError(
        f"The site column {quoted(cells.name)} looks like {looks}. Choose another --site-column. "
        f"If these really are sites, give {cells.kind_flag('category')}."
    )
