"""The people of a .psam or an Oxford .sample file, in the six fields of a .fam file."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from qpd.custodian.options import ReadOptions
from qpd.custodian.readers.files import split_lines
from qpd.custodian.readers.plink_tables import PeopleTables
from qpd.custodian.readers.table import SEPARATOR, TextColumn
from qpd.custodian.readers.tables import read_table
from qpd.custodian.wording import counted, quoted
from qpd.errors import InputError
from qpd.stats.variables import variable_key

Line = tuple[int, list[str]]

_AS_IN_A_FAM = ("FID", "IID", "PAT", "MAT", "SEX", "PHENO1")
_ABOUT_PEOPLE = {"fid", "iid", "sid", "pat", "mat", "father", "mother", "sex"}
_NO_VALUE = frozenset({"-9", "na", "nan", "none"})


class SampleList(NamedTuple):
    fam: list[Line]
    columns: list[TextColumn]
    """Phenotypes that the file names."""
    kinds: dict[str, str]


def read_psam(path: Path) -> SampleList:
    lines = [line for line in split_lines(path) if not line[1][0].startswith("##")]
    header = list(_AS_IN_A_FAM[: len(lines[0][1]) if lines else None])
    if lines and lines[0][1][0].startswith("#"):
        header, lines = [text.lstrip("#") for text in lines[0][1]], lines[1:]
    for number, fields in lines:
        if len(fields) != len(header):
            raise InputError(
                f"Line {number:,} of {quoted(path.name)} has {counted(len(fields), 'field')}, and "
                f"needs {len(header)}. An ID may not hold a space."
            )
    found = _people(path, header, lines)
    for column in list(found.columns):
        held = set(column.cells()) - {""}
        if not held - {"0"}:
            found.columns.remove(column)
        elif held <= {"0", "1", "2"} and held != {"0", "1"}:
            found.kinds[variable_key(column.name)] = "status"
    return found


def read_sample(path: Path) -> SampleList:
    table = read_table(path, ReadOptions(), PeopleTables())
    if not table.format.startswith("Oxford"):
        raise InputError(
            f"{quoted(path.name)} must begin with a line of names, such as `ID_1 ID_2 missing`, "
            "and a line of their types, such as `0 0 0`."
        )
    rows = map(list, zip(*(column.cells() for column in table.columns), strict=True))
    lines = list(zip(table.row_numbers, rows, strict=True))
    kinds = {variable_key(_as_in_a_fam(key)): kind for key, kind in table.kinds.items()}
    return _people(path, [column.name for column in table.columns], lines)._replace(kinds=kinds)


def _as_in_a_fam(name: str) -> str:
    """PLINK 2 gives this name to a .fam file's phenotype, which must stay one variable."""
    return "phenotype" if variable_key(name) == "pheno1" else name


def _people(path: Path, header: Sequence[str], lines: Sequence[Line]) -> SampleList:
    names = list(map(_as_in_a_fam, header))
    keys = list(map(variable_key, names))
    if "iid" not in keys or len(set(keys)) < len(keys):
        raise InputError(f"The header of {quoted(path.name)} must name IID, and no column twice.")
    fam = []
    for number, fields in lines:
        own = dict(zip(keys, fields, strict=True))
        fam.append((number, [own.get("fid", "0"), own["iid"], "0", "0", own.get("sex", "0"), "-9"]))
    columns = [
        TextColumn(names[place], [SEPARATOR.join(_value(fields[place]) for _, fields in lines)])
        for place, key in enumerate(keys)
        if key not in _ABOUT_PEOPLE
    ]
    return SampleList(fam, columns, {})


def _value(text: str) -> str:
    return "" if text.lower() in _NO_VALUE else text
