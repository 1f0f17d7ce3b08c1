"""Reads the table that `plink --recode A` and `plink2 --export A` write."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from qpd.custodian.coding.cells import Cells, missing_marks
from qpd.custodian.coding.genotypes import counts_in
from qpd.custodian.coding.variant_names import counted_in, is_dominance
from qpd.custodian.options import ReadOptions
from qpd.custodian.readers.genotype_file import IsKnown, Variant
from qpd.custodian.readers.pedigree import Pedigree
from qpd.custodian.readers.tables import read_table
from qpd.custodian.wording import Tally, notes_on
from qpd.stats.variables import variable_key

_PEDIGREE = 6


class RawFile(Pedigree):
    format = "PLINK .raw"

    def __init__(self, path: Path, options: ReadOptions) -> None:
        table = read_table(path, options)
        self._columns, self._options = table.columns[_PEDIGREE:], options
        rows = zip(*(column.cells() for column in table.columns[:_PEDIGREE]), strict=True)
        fam = list(zip(table.row_numbers, map(list, rows), strict=True))
        super().__init__(fam, f"{path.name.partition('.')[0]}.raw")

    def variants(self, order: NDArray[np.intp], is_known: IsKnown) -> Iterator[Variant]:
        dominance, unnamed = Tally(), Tally()
        kinds = {variable_key(name): kind for name, kind in self._options.kinds.items()}
        for column in self._columns:
            if kinds.get(variable_key(column.name)) == "skip":
                continue
            if is_dominance(column.name):
                dominance.add(column.name)
            elif found := counted_in(column.name, is_raw=True):
                cells = Cells.of(column, self.id_numbers)
                copies = counts_in(cells.without(missing_marks(column.name, self._options.missing)))
                yield Variant(*found, copies[order], column=column.name)
            else:
                unnamed.add(column.name)
        self.notes += notes_on(
            (dominance, "Left out, as they only mark who is heterozygous: {}."),
            (unnamed, "Left out, as their columns name no allele: {}."),
        )
