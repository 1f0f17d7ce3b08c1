"""Finds the column that says who each row is."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np
from numpy.typing import NDArray

from qpd.custodian.coding import names
from qpd.custodian.coding.cells import MISSING
from qpd.custodian.readers.pedigree import unique_in_families
from qpd.custodian.readers.table import Table, TextColumn, tidy
from qpd.custodian.wording import did_you_mean, quoted
from qpd.errors import InputError, Refused
from qpd.stats.variables import variable_key

NO_ID_COLUMN = "none"

_NEGATIVE = re.compile(r"-[0-9]+(_-[0-9]+)?")
_CODE = re.compile(r"(?=.*[0-9])[A-Za-z][\w.:/-]*|0[0-9]{2,}|[0-9a-f]{8}-[0-9a-f-]{27}")


@dataclass(frozen=True, slots=True)
class People:
    column: str
    ids: list[str]
    row_numbers: Sequence[int]
    place: str = "row"
    families: list[str] | None = None
    """Each person's FID, where the file has them. If IIDs repeat, `ids` already begin with it."""

    def keys(self) -> list[str]:
        """IDs are text, so 007 is not 7. Letter case makes no difference."""
        keys = [variable_key(text) for text in self.ids]
        seen: dict[str, int] = {}
        for row, key in enumerate(keys):
            if (first := seen.setdefault(key, row)) != row:
                raise Refused(
                    f"The ID {quoted(self.ids[row])} of column {quoted(self.column)} is in "
                    f"{self.place} {self.row_numbers[first]} and again in {self.place} "
                    f"{self.row_numbers[row]}, and nobody may be counted twice. Keep one, or "
                    "if the IDs are in another column, name it with --id-column.",
                    reason="duplicate_id",
                )
        return keys

    def spellings(self) -> list[list[str]]:
        """The keys, and then the same as FID_IID if that is another way to write them."""
        keys = self.keys()
        if not self.families:
            return [keys]
        prefixes = [f"{variable_key(family)}_" for family in self.families]
        if all(map(str.startswith, keys, prefixes)):
            own = list(map(str.removeprefix, keys, prefixes))
            if len(set(own)) < len(own):
                return [keys]
        return [keys, [prefix + key for prefix, key in zip(prefixes, keys, strict=True)]]

    def full_keys(self) -> list[str]:
        """FID_IID for each person who has a family, and the key for any other."""
        keys = list(map(variable_key, self.ids))
        families = map(variable_key, self.families or keys)
        return [
            key if family in ("", "0", key) or key.startswith(f"{family}_") else f"{family}_{key}"
            for family, key in zip(families, keys, strict=True)
        ]

    def aliases(self) -> list[list[str]]:
        """The keys that other files may give these people. PLINK writes FID_IID in a VCF file."""
        keys, *with_families = self.spellings()
        own = [without_family(key) for key in keys]
        if any(map(str.__eq__, own, keys)):
            own = keys
        forms = [*with_families, own, [f"{key}_{key}" for key in own], [f"0_{key}" for key in own]]
        return [form for form in forms if form != keys]

    def only(self, kept: Sequence[bool] | NDArray[np.bool_]) -> "People":
        return replace(
            self,
            ids=list(compress(self.ids, kept)),
            row_numbers=list(compress(self.row_numbers, kept)),
            families=self.families and list(compress(self.families, kept)),
        )

    def followed_by(self, others: "People") -> "People":
        families = others.families or others.ids
        return replace(
            self,
            ids=self.ids + others.ids,
            row_numbers=[*self.row_numbers, *others.row_numbers],
            families=self.families and self.families + families,
        )

    def withdrawn(self) -> NDArray[np.bool_]:
        """UK Biobank keeps the place of a person who withdrew, under a negative ID."""
        marked = np.array(list(map(_NEGATIVE.fullmatch, self.ids)), bool)
        return marked if 2 * marked.sum() < len(marked) else np.zeros_like(marked)


def without_family(key: str) -> str:
    """An FID of 0, or one that repeats the IID, names no family."""
    half = key[: len(key) // 2]
    return half if key == f"{half}_{half}" else key.removeprefix("0_")


def find_id_column(table: Table, asked: str | None, inherited: str | None) -> TextColumn | None:
    by_key = {variable_key(column.name): column for column in table.columns if column.name}
    if asked is not None:
        if variable_key(asked) in by_key:
            return by_key[variable_key(asked)]
        if variable_key(asked) == NO_ID_COLUMN:
            return None
        present = [column.name for column in by_key.values()]
        raise InputError(f"There is no ID column {quoted(asked)}. {did_you_mean(asked, present)}")
    if inherited and variable_key(inherited) in by_key:
        return by_key[variable_key(inherited)]
    ranks = {key: rank for key in by_key if (rank := names.id_rank(key)) is not None}
    if ranks:
        return by_key[min(ranks, key=ranks.__getitem__)]
    for column in table.columns:
        if names.may_be_id(column.name) and _mostly_distinct(list(column.cells()), 0.5):
            return column
    cells = [cell.strip() for cell in table.columns[0].cells()]
    if len(cells) >= 10 and _mostly_distinct(cells, 0.9) and all(map(_CODE.fullmatch, cells)):
        return table.columns[0]
    return None


def _mostly_distinct(cells: list[str], share: float) -> bool:
    return len(set(cells)) >= share * len(cells) and not any(
        re.fullmatch(r"\s*-?[0-9]+[.,][0-9]*[1-9][0-9]*\s*", cell) for cell in cells[:100]
    )


def read_people(table: Table, column: TextColumn, families: TextColumn | None = None) -> People:
    name = column.name or "(first column)"
    ids = [tidy(cell) for cell in column.cells()]
    for place, (number, text) in enumerate(zip(table.row_numbers, ids, strict=True)):
        if text.lower() in MISSING:
            raise InputError(f"Row {number}, column {quoted(name)}: the ID is missing. Fill it in.")
        if "+" in text and re.fullmatch(r"[0-9]([.,][0-9]+)?[eE]\+[0-9]+", text):
            raise InputError(
                f"Row {number}, column {quoted(name)}: the ID {quoted(text)} was rounded as if "
                "it were a number. Export the IDs again, as text."
            )
        if text.endswith(".0") and (whole := re.fullmatch(r"([1-9][0-9]*|0)\.0", text)):
            ids[place] = whole[1]  # What pandas writes for a whole number held as a float.
    fids = [tidy(cell) for cell in families.cells()] if families else None
    if fids:
        ids = unique_in_families(fids, ids, table.notes)
    return People(name, ids, table.row_numbers, families=fids)
