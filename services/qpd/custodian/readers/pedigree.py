"""PLINK's six fields about each person: FID, IID, father, mother, sex and phenotype."""

import re
from collections.abc import Sequence

from qpd.custodian.readers.table import SEPARATOR, Table, TextColumn
from qpd.custodian.wording import quoted
from qpd.errors import InputError

_NO_STATUS = frozenset({"-9", "na", "n/a", "nan", ".", "-9.0"})
_BATCH = re.compile(r"(Batch|UKBiLEVEAX)_b[0-9]+")
"""UK Biobank's, which it writes in place of a phenotype."""
_SEXES = {
    "1": "male",
    "m": "male",
    "male": "male",
    "2": "female",
    "f": "female",
    "female": "female",
}


def unique_in_families(families: list[str], ids: list[str], notes: list[str]) -> list[str]:
    if not len(set(ids)) < len(ids) == len(set(zip(families, ids, strict=True))):
        return ids
    notes.append("IIDs repeat between families, so each ID is FID_IID.")
    return [f"{family}_{own}" for family, own in zip(families, ids, strict=True)]


class Pedigree:
    """The part of `GenotypeFile` that is about people."""

    id_name = "IID"

    def __init__(
        self, fam: Sequence[tuple[int, list[str]]], name: str, more: Sequence[TextColumn] = ()
    ) -> None:
        """`fam` has the number and fields of each line of the file `name`.

        `more` are further columns that the file names, as a .psam may.
        """
        self.notes: list[str] = []
        self.kinds: dict[str, str] = {}
        self.id_place = f".{name.rpartition('.')[2]} line"
        self.ids = [fields[1] for _, fields in fam]
        self.families: list[str] | None = [fields[0] for _, fields in fam]
        self.id_numbers: Sequence[int] = [number for number, _ in fam]
        if not fam:
            raise InputError(f"The .{name.rpartition('.')[2]} file lists nobody.")
        for number, fields in fam:
            if fields[4].lower() not in {"0", *_SEXES, *_NO_STATUS}:
                raise InputError(
                    f"Line {number} of {quoted(name)} has {quoted(fields[4])} as its fifth "
                    "field, the sex, which is 1, 2 or 0. An ID may not hold a space."
                )
        self.ids = unique_in_families(self.families, self.ids, self.notes)
        table = self._phenotypes([fields for _, fields in fam])
        table.columns += more
        self.table: Table | None = table

    def _phenotypes(self, fam: list[list[str]]) -> Table:
        sexes = [_SEXES.get(fields[4].lower(), "") for fields in fam]
        statuses = ["" if fields[5].lower() in _NO_STATUS else fields[5] for fields in fam]
        held = {text.removesuffix(".0") for text in statuses} - {""}
        if held == {"0", "1"}:
            self.notes.append(
                "The .fam file's status holds 0 and 1 but no 2, so 1 was read as a case. "
                "If 1 is a control and 0 is missing, give --kind phenotype=status."
            )
        elif held <= {"0", "1", "2"}:
            self.kinds["phenotype"] = "status"
        columns = []
        if any(map(_BATCH.fullmatch, held)):
            self.notes.append("The .fam file's sixth field names batches, and was read as 'batch'.")
            columns.append(TextColumn("batch", [SEPARATOR.join(statuses)]))
        elif held - {"0"}:
            columns.append(TextColumn("phenotype", [SEPARATOR.join(statuses)]))
        if any(sexes):
            columns.append(TextColumn("sex", [SEPARATOR.join(sexes)]))
        if any(len(fields) > 6 for fields in fam):
            self.notes.append(
                "Left out the .fam file's fields past the sixth, as they have no names. "
                "To keep them, put them in a table and give --phenotypes."
            )
        return Table("PLINK", columns, self.id_numbers, [])
