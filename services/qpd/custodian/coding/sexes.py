"""Codes sex by its meaning, as PLINK's 1 and 2 run against the alphabet's female and male."""

import numpy as np

from qpd.custodian.coding.cells import Cells, Coded, Doubt, label_key
from qpd.custodian.storage.entry import Coding
from qpd.custodian.wording import flag, quoted

_WORDS = {
    **dict.fromkeys(("m", "male", "males", "man", "men", "boy"), "male"),
    **dict.fromkeys(("f", "female", "females", "woman", "women", "girl"), "female"),
}
_PLINK = {"1": "male", "2": "female", "0": "", "-9": ""}
_AS_IN_PLINK = "1 is male, 2 is female, 0 and -9 are missing"


def sex_named(text: str) -> str | None:
    return _WORDS.get(label_key(text))


def stored_sexes(coding: Coding) -> dict[str, float]:
    """The stored value of each sex, as far as the variable says."""
    values = range(len(coding.labels)) if coding.kind == "category" else map(float, coding.levels)
    if len(coding.labels) != len(coding.levels):
        return {}
    pairs = zip(map(sex_named, coding.labels), values, strict=True)
    return {sex: value for sex, value in pairs if sex}


def code_sex(cells: Cells, known: Coding | None, is_plink: bool) -> Coded | Cells:
    """The coded column, or the cells to code as any other column's."""
    keys = [label_key(text) for text in cells.texts]
    stored = stored_sexes(known) if known else {}
    # A ledger that has seen one sex keeps its own word for it.
    words = {sex_named(label): label for label in known.labels} if known else {}
    if all(key in _WORDS for key in keys):
        if known and len(stored) == 2 and (is_plink or known.kind == "number"):
            values = cells.spread([stored[_WORDS[key]] for key in keys])
            return Coded(known, values, "matched to the sexes of earlier deposits")
        if len(stored) == 1:
            return cells.relabelled(
                {key: words[_WORDS[key]] for key in keys if _WORDS[key] in words}
            )
        return cells
    if not (is_plink and _PLINK.keys() >= set(keys)) or ("0" in keys and "2" not in keys):
        return cells
    if known is None:
        # The labels stay private. They let a later .fam file's sexes be matched to these numbers.
        known = Coding(cells.name, "number", ("1", "2"), ("male", "female"))
        stored = stored_sexes(known)
    if len(stored) == 2:
        values = cells.spread([stored.get(_PLINK[key], np.nan) for key in keys])
        return Coded(known, values, _AS_IN_PLINK)
    coded = cells.without(lambda text: not _PLINK[label_key(text)])
    if known.kind == "category" and stored:
        return coded.relabelled({key: words.get(sex, sex) for key, sex in _PLINK.items() if sex})
    return coded


def check_against_pedigree(coded: Coded, cells: list[str], pedigree: list[str]) -> None:
    """A table's sex is used in place of the .fam file's, so it must not be its mirror image."""
    coding, values, _ = coded
    if len(stored := stored_sexes(coding)) < 2:
        return
    theirs = np.array([stored.get(sex, np.nan) for sex in pedigree])
    both = ~np.isnan(values + theirs)
    if 2 * (differing := int((values != theirs)[both].sum())) <= both.sum():
        return
    second = max(stored, key=stored.__getitem__)
    code = next((cell for cell, sex in zip(cells, pedigree, strict=True) if sex == second), "VALUE")
    raise Doubt(
        f"Column {quoted(coding.name)} gives {differing:,} of {both.sum():,} people the opposite "
        f"sex to the genotype file's. If the table's code for {second} is {quoted(code)}, give "
        f"{flag('case', f'{coding.name}={code}')}. If the genotype file is wrong, give "
        f"{flag('confirm', coding.name)}."
    )
