"""Several genotype files of one set of people, such as one for each chromosome."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import product

import numpy as np
from numpy.typing import NDArray

from qpd.custodian.coding.people import People
from qpd.custodian.readers.genotype_file import GenotypeFile, IsKnown, Variant
from qpd.custodian.readers.table import SEPARATOR, Table, TextColumn
from qpd.custodian.wording import listed, quoted
from qpd.errors import InputError
from qpd.stats.variables import variable_key

Named = tuple[str, GenotypeFile]

_AS_STATUS: dict[str | None, dict[str, str]] = {
    "status": {"0": ""},
    "zero-one": {"0": "1", "1": "2"},
}


class SeveralFiles:
    """The people are in the order, and have the IDs, of the first file that gives families."""

    def __init__(self, files: Sequence[Named]) -> None:
        leading = next((each for each in files if each[1].families), files[0])
        first = leading[1]
        self._files = [(name, file, _places(leading, (name, file))) for name, file in files]
        self.format = " and ".join(dict.fromkeys(file.format for _, file in files))
        self.format += f" ({len(files)} files)"
        self.ids, self.families, self.id_numbers = first.ids, first.families, first.id_numbers
        self.id_name, self.id_place = first.id_name, first.id_place
        kinds = [pair for _, file in files for pair in file.kinds.items()]
        self.kinds = dict(sorted(kinds, key=lambda pair: pair[1] == "status"))
        self.notes = list(dict.fromkeys(note for _, file in files for note in file.notes))
        self.table: Table | None = first.table and replace(first.table, columns=self._columns())

    def variants(self, order: NDArray[np.intp], is_known: IsKnown) -> Iterator[Variant]:
        for _, file, places in self._files:
            yield from file.variants(places[order], is_known)
            self.notes += [note for note in file.notes if note not in self.notes]

    def _columns(self) -> list[TextColumn]:
        """What any of the files says of each person. They must not contradict each other."""
        merged: dict[str, tuple[str, list[str]]] = {}
        for name, file, places in self._files:
            for column in file.table.columns if file.table else ():
                key, own = variable_key(column.name), list(column.cells())
                codes = (
                    _AS_STATUS.get(file.kinds.get(key), {})
                    if self.kinds.get(key) == "status"
                    else {}
                )
                cells = [codes.get(own[place], own[place]) for place in places]
                _, held = merged.setdefault(key, (column.name, cells))
                for person, cell in enumerate(cells):
                    if not _agree(held[person], cell):
                        raise InputError(
                            f"The files disagree on the {quoted(column.name)} of "
                            f"{quoted(self.ids[person])}: that of {quoted(name)} is not that of an "
                            "earlier file. Give every file the same values."
                        )
                    held[person] = held[person] or cell
        return [TextColumn(name, [SEPARATOR.join(cells)]) for name, cells in merged.values()]


def _agree(first: str, second: str) -> bool:
    """PLINK writes numbers again with six digits."""
    if first == second or not (first and second):
        return True
    try:
        return math.isclose(float(first), float(second), rel_tol=1e-5)
    except ValueError:
        return False


def _spellings(file: GenotypeFile) -> list[list[str]]:
    """PLINK names a sample FID_IID when it writes a VCF or BGEN file."""
    return People(file.id_name, file.ids, file.id_numbers, file.id_place, file.families).spellings()


def _places(leading: Named, other: Named) -> NDArray[np.intp]:
    """Where each person of the leading file is in the other."""
    (name, first), (other_name, second) = leading, other
    ways = product(_spellings(first), _spellings(second))
    ours, theirs = max(ways, key=lambda way: len(set(way[0]) & set(way[1])))
    places = {key: place for place, key in enumerate(theirs)}
    common = places.keys() & ours
    if len(common) == len(first.ids) == len(second.ids):
        return np.array([places[key] for key in ours], np.intp)
    both = f"{quoted(name)} and {quoted(other_name)}"
    if not common:
        raise InputError(
            f"{both} have no ID in common: one has {listed(first.ids, shown=2)} and the other "
            f"{listed(second.ids, shown=2)}. If they hold the same people, write the IDs alike. "
            "Only if they hold different people, deposit one after the other."
        )
    alone = [
        text
        for file, keys in ((first, ours), (second, theirs))
        for text, key in zip(file.ids, keys, strict=True)
        if key not in common
    ]
    raise InputError(
        f"{both} must hold the same people. They share {len(common):,}, and only one has "
        f"{listed(alone, shown=3)}. Keep the same people in every file, as with `plink2 --keep`, "
        "or merge the files. Separate deposits would count the shared people twice."
    )
