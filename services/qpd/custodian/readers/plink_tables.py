"""The tables that genetics tools write: with no header, or with Oxford's row of column types."""

import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from itertools import chain, islice

from qpd.custodian.readers.header import HEADER_SEARCH_ROWS, Row
from qpd.custodian.readers.table import Table, assemble, collect
from qpd.custodian.wording import listed
from qpd.stats.variables import variable_key

_SPACED = ("TSV", "space-separated text")
_OXFORD_KINDS = {"0": None, "C": None, "P": None, "D": "category", "B": "zero-one"}


@dataclass(frozen=True, slots=True)
class PeopleTables:
    """An `Assembler` for any table of people."""

    file_name: str = ""
    genotyped: Collection[str] = ()
    """The keys of the people in the deposit's genotype files."""

    def __call__(
        self, format_name: str, rows: Iterator[Row], notes: list[str], padded: bool
    ) -> Table:
        head = list(islice(rows, HEADER_SEARCH_ROWS))
        rows, cells = chain(head, rows), [[cell.strip() for cell in row] for _, row in head]
        if format_name in _SPACED and len(head) > 1:
            if _is_oxford(*cells[:2]):
                return _oxford(head[0], cells[1], islice(rows, 2, None), notes)
            if self._has_no_header(cells):
                return self._without_header(format_name, len(cells[0]), rows, notes)
        return assemble(format_name, rows, notes, padded)

    def _has_no_header(self, rows: list[list[str]]) -> bool:
        """Whether the first row is an FID, an IID and values, like those under it."""
        if min(map(len, rows[:2])) < 3 or rows[0][0].startswith("#"):
            return False
        family, person = rows[0][:2]
        if any(variable_key(key) in self.genotyped for key in (person, f"{family}_{person}")):
            return True
        pairs = [row[:2] for row in rows if len(row) > 2]
        if 2 * len({own for _, own in pairs}) <= len(pairs) or not re.search("[0-9]", person):
            return False
        if all(fid == own for fid, own in pairs):
            return True
        is_code = re.search("[A-Za-z]", person) and _shape(person) == _shape(rows[1][1])
        if all(fid == "0" for fid, _ in pairs):
            return bool(is_code) or all(own.isdecimal() for _, own in pairs)
        return bool(is_code) and _shape(family) == _shape(rows[1][0])

    def _without_header(
        self, format_name: str, width: int, rows: Iterator[Row], notes: list[str]
    ) -> Table:
        endings = self.file_name.lower().split(".")[1:]
        is_covariate = any(ending.startswith(("cov", "qcov")) for ending in endings)
        stem = "PC" if "eigenvec" in endings else "COVAR" if is_covariate else "PHENO"
        names = ["FID", "IID", *(f"{stem}{number}" for number in range(1, width - 1))]
        notes.append(
            "The table has no header, so it was read as PLINK reads it: FID, IID, and then "
            f"{listed(names[2:], shown=2)}. Add a header to give the columns other names."
        )
        return collect(format_name, (0, names), names, rows, notes, padded=False)


def _shape(text: str) -> str:
    return re.sub("[0-9]+", "0", text)


def _is_oxford(header: list[str], types: list[str]) -> bool:
    is_typed = len(header) == len(types) and _OXFORD_KINDS.keys() >= set(types) and types[0] == "0"
    is_named = [name.lower() for name in header[:3]] == ["id_1", "id_2", "missing"]
    has_letters = header[0].lower() in ("id", "id_1") and set(types) != {"0"}
    return is_typed and (is_named or has_letters)


def _oxford(header: Row, types: list[str], rows: Iterator[Row], notes: list[str]) -> Table:
    names = [name.strip() for name in header[1]]
    ids = ["FID", "IID"] if names[1].lower() == "id_2" else ["IID"]
    names[: len(ids)] = ids
    table = collect("Oxford sample file", header, names, rows, notes, padded=False)
    # `missing` is each person's share of missing genotypes, and no phenotype.
    table.columns = [column for column in table.columns if column.name.lower() != "missing"]
    kinds = zip(map(variable_key, names), map(_OXFORD_KINDS.get, types), strict=True)
    table.kinds = {key: kind for key, kind in kinds if kind and key != "sex"}
    return table
