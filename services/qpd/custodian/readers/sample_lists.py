"""The people of a .psam or an Oxford .sample file, in the six fields of a .fam file."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from qpd.custodian.readers.table import SEPARATOR, TextColumn
from qpd.custodian.wording import counted, quoted
from qpd.errors import InputError
from qpd.stats.variables import variable_key

Line = tuple[int, list[str]]

_ABOUT_PEOPLE = {"fid", "iid", "sid", "pat", "mat", "sex"}
_OXFORD_NAMES = {"father": "pat", "mother": "mat", "missing": "sid"}
_NO_VALUE = frozenset({"-9", "na", "nan", "none"})


class SampleList(NamedTuple):
    fam: list[Line]
    columns: list[TextColumn]
    """Phenotypes that the file names."""
    kinds: dict[str, str]


def read_psam(name: str, lines: Sequence[Line]) -> SampleList:
    """Without a header it is a .fam file, whose phenotype PLINK 2 calls PHENO1."""
    lines = [line for line in lines if not line[1][0].startswith("##")]
    header = ["FID", "IID", "PAT", "MAT", "SEX", "PHENO1"][: len(lines[0][1]) if lines else 6]
    if lines and lines[0][1][0].startswith("#"):
        header, lines = [text.lstrip("#") for text in lines[0][1]], lines[1:]
    names = ["phenotype" if text == "PHENO1" else text for text in header]
    found = _people(name, names, lines, {})
    for column in list(found.columns):
        held = set(column.cells()) - {""}
        if not held - {"0"}:
            found.columns.remove(column)
        elif held <= {"0", "1", "2"} and held != {"0", "1"}:
            found.kinds[variable_key(column.name)] = "status"
    return found


def read_sample(name: str, lines: Sequence[Line]) -> SampleList:
    """Its second line gives each column's type. B is 1 for a case and 0 for a control."""
    if len(lines) < 2 or lines[1][1][0] != "0" or len(lines[0][1]) != len(lines[1][1]):
        raise InputError(
            f"{quoted(name)} must begin with a line of names, such as `ID_1 ID_2 missing`, and a "
            "line of their types, such as `0 0 0`."
        )
    header, types = lines[0][1], lines[1][1]
    ids = ["FID", "IID"] if header[1:2] and variable_key(header[1]) == "id_2" else ["IID"]
    names = ["phenotype" if text == "PHENO1" else text for text in header[len(ids) :]]
    found = _people(name, [*ids, *names], lines[2:], _OXFORD_NAMES)
    kinds = dict(zip(map(variable_key, names), types[len(ids) :], strict=True))
    for column in found.columns:
        key = variable_key(column.name)
        if kinds[key] == "B" and "2" not in column.cells():
            # Written as PLINK's status, it keeps its meaning in a file of only cases or controls.
            cells = [{"0": "1", "1": "2"}.get(text, text) for text in column.cells()]
            column.chunks = [SEPARATOR.join(cells)]
            found.kinds[key] = "status"
        elif kinds[key] == "D":
            found.kinds[key] = "category"
    return found


def _people(
    name: str, names: Sequence[str], lines: Sequence[Line], synonyms: Mapping[str, str]
) -> SampleList:
    keys = [synonyms.get(key, key) for key in map(variable_key, names)]
    if "iid" not in keys or len(set(keys)) < len(keys):
        raise InputError(f"The header of {quoted(name)} must name IID, and no column twice.")
    fam = []
    for number, fields in lines:
        if len(fields) != len(keys):
            raise InputError(
                f"Line {number:,} of {quoted(name)} has {counted(len(fields), 'field')}, and needs "
                f"{len(keys)}. An ID may not hold a space."
            )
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
