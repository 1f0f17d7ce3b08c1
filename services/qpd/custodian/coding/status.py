"""Case status written as numbers: 0 and 1, or PLINK's 1 and 2. A lone 1 could be either."""

import numpy as np
from numpy.typing import NDArray

from qpd.custodian.coding import names
from qpd.custodian.coding.cells import Cells, Coded, Doubt
from qpd.custodian.coding.context import Context
from qpd.custodian.storage.entry import Coding
from qpd.custodian.wording import quoted
from qpd.errors import InputError

PLINK_CODES = frozenset({-9.0, 0.0, 1.0, 2.0})
AS_PLINKS_STATUS = "2 is the case, 1 is not, 0 and -9 are missing"
_FEW_ROWS = 20
"""In fewer, a column may well have one value by chance."""


def is_plink_status(cells: Cells, held: set[float], known: Coding | None, file: Context) -> bool:
    if not held <= PLINK_CODES:
        return False
    if known and len(known.levels) not in (1, 2):
        return False
    if known and known.status:
        if 2 in held or held == {-9} or (file.corrects and file.is_plink and 0 not in held):
            return True
        raise Doubt(
            f"Column {quoted(cells.name)} holds no 2, and an earlier deposit wrote cases as 2. "
            f"If 1 is a control here too, give {cells.kind_flag('status')}. "
            f"If 1 is a case, give {cells.case_flag('1')}."
        )
    if known and not set(known.levels) <= {"1", "2"}:
        return False
    if names.is_sex(cells.name) and 0 not in held:
        return False
    if {-9, 2} <= held and (0 not in held or names.is_status(cells.name)):
        return True
    if {0, 2} <= held and (-9 in held or names.is_status(cells.name)):
        raise Doubt(
            f"Column {quoted(cells.name)} holds {', '.join(f'{code:g}' for code in sorted(held))}, "
            f"which can be read in several ways. Give {cells.kind_flag('status')} for PLINK's "
            f"coding (1 control, 2 case, 0 and -9 missing), {cells.kind_flag('genotype')} for "
            f"allele counts, or {cells.kind_flag('number')} to keep the numbers."
        )
    return False


def plink_status(
    cells: Cells, numbers: NDArray[np.float64], known: Coding | None, file: Context
) -> Coded:
    for place, number in enumerate(numbers.tolist()):
        if number not in PLINK_CODES:
            raise cells.error(place, "is not a PLINK status: 1 control, 2 case, 0 or -9 missing.")
    words = ("control", "case") if file.rules > 1 else ()
    coding = known or Coding(cells.name, "number", ("0", "1"), status=True, codes=words)
    coding = with_both_levels(cells, coding)
    control, case = two_codes(cells, coding)
    values = cells.spread(np.select([numbers == 1, numbers == 2], [control, case], np.nan))
    return Coded(coding, values, AS_PLINKS_STATUS)


def with_both_levels(cells: Cells, known: Coding) -> Coding:
    """A ledger that has seen only 0 has seen controls, and one that has seen only 2, cases."""
    if known.kind != "number" or len(known.levels) != 1:
        return known
    if (level := known.levels[0]) not in ("0", "2"):
        raise InputError(
            f"Earlier deposits hold only {level} in {quoted(cells.name)}, which may be a case or "
            f"not. Write this column as they did, and give {cells.kind_flag('number')}."
        )
    return known._replace(levels=("0", "1") if level == "0" else ("1", "2"))


def two_codes(cells: Cells, known: Coding) -> tuple[float, float]:
    """The stored values of a control and of a case."""
    if known.kind == "genotype" or len(known.levels) != 2:
        raise InputError(
            f"{quoted(cells.name)} does not have two values in earlier deposits, so it has no "
            "case status. Write it as they did, with no --case or --kind."
        )
    return (float(known.levels[0]), float(known.levels[1])) if known.kind == "number" else (0, 1)


def check_lone_value(cells: Cells, held: set[float], known: Coding | None, file: Context) -> None:
    """Asks where this file, or the ledger so far, has too few values to show its coding."""
    if names.is_batch(cells.name):
        return
    if known and len(known.levels) == 1:
        _check_against_lone_level(cells, held, float(known.levels[0]), file)
    elif held == {1} and (known is None or known.levels in (("0", "1"), ("1", "2"))):
        is_status, is_large = names.is_case_status(cells.name), cells.counts().sum() >= _FEW_ROWS
        if known is None:
            doubtful = is_status
        else:
            doubtful = known.levels[0] == "0" and (is_large or (is_status and not file.corrects))
        if doubtful and file.is_plink:
            raise lone_one(cells, known is not None)
        if known and (is_status or is_large):
            is_case = known.levels[1] == "1"
            other = cells.kind_flag("status") if is_case else cells.case_flag("1")
            file.notes.append(
                f"{quoted(cells.name)} holds only 1, which is {'' if is_case else 'not '}the case "
                f"in earlier deposits, and was read so. If this file means the opposite, give "
                f"{other}."
            )


def lone_one(cells: Cells, is_known: bool) -> Doubt:
    earlier = ", and an earlier deposit wrote cases as 1" if is_known else ""
    return Doubt(
        f"{quoted(cells.name)} holds no 2{earlier}. If 1 is a case here, give "
        f"{cells.case_flag('1')}. If it is a control, as in PLINK, give "
        f"{cells.kind_flag('status')}."
    )


def _check_against_lone_level(cells: Cells, held: set[float], level: float, file: Context) -> None:
    keep, name = cells.kind_flag("number"), quoted(cells.name)
    if level == 1 and held in ({2}, {1, 2}):
        raise Doubt(
            f"Earlier deposits hold only 1 in {name}, and beside this file's 2 those people would "
            f"count as controls. If they are, give {keep}. If they are cases, write this column "
            f"with 1 for a case and 0 for a control, and give {keep}."
        )
    if level == 1 and held in ({0}, {0, 1}) and (file.is_plink or file.follows_plink):
        raise Doubt(
            f"Earlier deposits hold only 1 in {name}, and beside this file's 0 those people would "
            f"count as cases. If they are, give {keep}. If they are controls, as in PLINK, write "
            f"this column with 2 for a case and 1 for a control, and give {keep}."
        )
    if (level, held) in ((0, {1, 2}), (2, {0, 1})):
        recode = cells.kind_flag("status") if level == 0 else cells.case_flag("1")
        raise Doubt(
            f"Earlier deposits hold only {level:g} in {name}, and this file holds "
            f"{min(held):g} and {max(held):g}. If both are a case status, coded in two ways, give "
            f"{recode}. If there are three values, give {keep}."
        )
