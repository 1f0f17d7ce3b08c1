"""Codes a column of numbers, case status among them."""

import numpy as np
from numpy.typing import NDArray

from qpd.custodian.coding import names
from qpd.custodian.coding.cells import Cells, Coded
from qpd.custodian.coding.labels import RARE
from qpd.custodian.storage.entry import Coding
from qpd.custodian.wording import listed, quoted
from qpd.errors import InputError

_FEW = 12
_SMALL_CODE = 20
_PLINK_CODES = frozenset({-9.0, 0.0, 1.0, 2.0})
_MISSING_CODES = (-9, -99, -999, -9999)

Numbers = NDArray[np.float64]


def code_numbers(
    cells: Cells, numbers: Numbers, known: Coding | None, kind: str | None, notes: list[str]
) -> Coded:
    """`numbers` has the value of each distinct text. `kind` is the depositor's word, if any."""
    distinct = np.unique(numbers)
    held = set(distinct[: _FEW + 1].tolist())
    if kind == "status" or (kind is None and _is_plink_status(cells, held, known)):
        return _plink_status(cells, numbers, known)
    if kind is None and held <= {-9, 0, 1} and -9 in held:
        notes.append(f"In {quoted(cells.name)}, -9 was read as missing.")
        numbers = np.where(numbers == -9, np.nan, numbers)
    elif kind is None:
        _ask_about_missing_codes(cells, numbers, distinct)
    if kind is None and known and len(known.levels) == 2:
        _keep_two_levels(cells, numbers, known)
    if kind is None and not known and held == {0, 1, 2}:
        notes.append(
            f"{quoted(cells.name)} holds 0, 1 and 2, read as plain numbers. For PLINK's case "
            f"status give {cells.kind_flag('status')}, for allele counts "
            f"{cells.kind_flag('genotype')}."
        )
    values = cells.spread(numbers)
    coding = (known or Coding(cells.name, "number"))._replace(levels=public_levels(values, known))
    if len(coding.levels) == 2:
        return Coded(coding, values, f"{coding.levels[1]} is the case, {coding.levels[0]} is not")
    return Coded(coding, values, ", ".join(coding.levels))


def _is_plink_status(cells: Cells, held: set[float], known: Coding | None) -> bool:
    if not held <= _PLINK_CODES:
        return False
    if known and len(known.levels) not in (1, 2):
        return False
    if known and known.status:
        if 2 in held or held == {-9}:
            return True
        raise InputError(
            f"Column {quoted(cells.name)} holds no 2, and an earlier deposit wrote cases as 2. "
            f"If 1 is a control here too, give {cells.kind_flag('status')}. "
            f"If 1 is a case, give {cells.case_flag('1')}."
        )
    if known and not set(known.levels) <= {"1", "2"}:
        return False
    if {-9, 2} <= held and (0 not in held or names.is_status(cells.name)):
        return True
    if {0, 2} <= held and (-9 in held or names.is_status(cells.name)):
        raise InputError(
            f"Column {quoted(cells.name)} holds {', '.join(f'{code:g}' for code in sorted(held))}, "
            f"which can be read in several ways. Give {cells.kind_flag('status')} for PLINK's "
            f"coding (1 control, 2 case, 0 and -9 missing), {cells.kind_flag('genotype')} for "
            f"allele counts, or {cells.kind_flag('number')} to keep the numbers."
        )
    return False


def _plink_status(cells: Cells, numbers: Numbers, known: Coding | None) -> Coded:
    for place, number in enumerate(numbers.tolist()):
        if number not in _PLINK_CODES:
            raise cells.error(place, "is not a PLINK status: 1 control, 2 case, 0 or -9 missing.")
    coding = known or Coding(cells.name, "number", ("0", "1"), status=True)
    if coding.kind == "number" and len(coding.levels) == 1:
        coding = coding._replace(levels=_complete_pair(cells, coding.levels[0]))
    control, case = two_codes(cells, coding)
    values = cells.spread(np.select([numbers == 1, numbers == 2], [control, case], np.nan))
    return Coded(coding, values, "2 is the case, 1 is not, 0 and -9 are missing")


def _complete_pair(cells: Cells, level: str) -> tuple[str, str]:
    if level not in ("0", "2"):
        raise InputError(
            f"Earlier deposits hold only {level} in {quoted(cells.name)}, which may be a case or "
            f"not. Write this column as they did, and give {cells.kind_flag('number')}."
        )
    return ("0", "1") if level == "0" else ("1", "2")


def two_codes(cells: Cells, known: Coding) -> tuple[float, float]:
    """The stored values of a control and of a case."""
    if known.kind == "genotype" or len(known.levels) != 2:
        raise InputError(
            f"{quoted(cells.name)} does not have two values in earlier deposits, so it has no "
            "case status. Write it as they did, with no --case or --kind."
        )
    return (float(known.levels[0]), float(known.levels[1])) if known.kind == "number" else (0, 1)


def _ask_about_missing_codes(cells: Cells, numbers: Numbers, distinct: Numbers) -> None:
    """Codes such as -9 and 999 give themselves away by lying far from every other value."""
    if len(distinct) < 2:
        return
    low, high = distinct[0], distinct[-1]
    gap_below = distinct[1] >= 0 or (low <= -99 and distinct[1] > low / 3)
    gap_above = high in (999, 9999, 99999) and distinct[-2] < high / 3
    if low in _MISSING_CODES and gap_below:
        code = low
    elif gap_above or (high in (9, 99) and distinct[:-1].tolist() in ([0, 1], [1, 2])):
        code = high
    else:
        return
    raise cells.error(
        int(np.argmax(numbers == code)),
        f"looks like a code for a missing value. If so, give {cells.missing_flag(f'{code:g}')}. "
        f"If it is a real value, give {cells.kind_flag('number')}.",
    )


def _keep_two_levels(cells: Cells, numbers: Numbers, known: Coding) -> None:
    """A third value would put every two-group test of this variable out of everyone's reach."""
    strange = ~np.isin(numbers, [float(level) for level in known.levels]) & ~np.isnan(numbers)
    if strange.any():
        raise cells.error(
            int(strange.argmax()),
            f"is new: earlier deposits hold only {listed(known.levels)}. If this file codes the "
            f"two in another way, give {cells.case_flag()} or {cells.kind_flag('status')}. If it "
            f"is a true third value, give {cells.kind_flag('number')}.",
        )


def public_levels(values: Numbers, known: Coding | None) -> tuple[str, ...]:
    """The few whole numbers held. They are public, so none may be one person's measurement."""
    if known and not known.levels:
        return ()
    distinct, counts = np.unique(values[~np.isnan(values)], return_counts=True)
    if len(distinct) > _FEW or (distinct != np.round(distinct)).any():
        return ()
    earlier = set(map(int, known.levels)) if known else set()
    for number, count in zip(distinct.tolist(), counts.tolist(), strict=True):
        if abs(number) > _SMALL_CODE and count < RARE and number not in earlier:
            return ()
    levels = earlier | set(map(int, distinct))
    return tuple(map(str, sorted(levels))) if len(levels) <= _FEW else ()
