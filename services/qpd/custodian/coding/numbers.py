"""Codes a column of numbers."""

import numpy as np
from numpy.typing import NDArray

from qpd.custodian.coding import names
from qpd.custodian.coding.cells import Cells, Coded
from qpd.custodian.coding.context import Context
from qpd.custodian.coding.labels import RARE
from qpd.custodian.coding.missing_codes import doubt_about, suspected_codes
from qpd.custodian.coding.status import check_lone_value, is_plink_status, plink_status
from qpd.custodian.storage.entry import Coding
from qpd.custodian.wording import listed, quoted

_FEW = 12
SMALL_CODE = 20

Numbers = NDArray[np.float64]


def code_numbers(
    cells: Cells,
    numbers: Numbers,
    known: Coding | None,
    kind: str | None,
    file: Context,
    scale: float | None = None,
) -> Coded:
    """`numbers` has the value of each distinct text. `kind` is the depositor's word, if any."""
    held = _held(numbers)
    if kind == "status" or (not (kind or scale) and is_plink_status(cells, held, known, file)):
        return plink_status(cells, numbers, known, file)
    if kind is None:
        numbers = _without_missing_codes(cells, numbers, known, file)
    if scale:  # 1.65 times 100 is 165, and not 165.00000000000003.
        numbers = np.array([float(f"{number * scale:.12g}") for number in numbers.tolist()])
    if kind is None:
        _check_few_values(cells, numbers, known, file)
    values = cells.spread(numbers)
    coding, levels = known or Coding(cells.name, "number"), public_levels(values, known)
    if levels != coding.levels:
        coding = coding._replace(levels=levels, labels=(), codes=())
    if scale:
        return Coded(coding, values, f"multiplied by {scale:g}")
    if len(levels) == 2:
        return Coded(coding, values, f"{levels[1]} is the case, {levels[0]} is not")
    return Coded(coding, values, ", ".join(levels))


def _held(numbers: Numbers) -> set[float]:
    """The distinct values, if they are few."""
    return set(np.unique(numbers[~np.isnan(numbers)])[: _FEW + 1].tolist())


def _without_missing_codes(
    cells: Cells, numbers: Numbers, known: Coding | None, file: Context
) -> Numbers:
    codes, held = suspected_codes(cells.name, cells.spread(numbers)), _held(numbers)
    if -9 in numbers:
        is_binary = held <= {-9, 0, 1} or (held <= {-9, 1, 2} and names.is_sex(cells.name))
        if is_binary or (file.is_plink and (-9 in codes or held == {-9})):
            file.notes.append(f"In {quoted(cells.name)}, -9 was read as missing.")
            numbers = np.where(numbers == -9, np.nan, numbers)
        elif file.is_plink:
            codes = [-9, *codes]
    accepted = set(map(float, known.levels)) if known else set()
    if codes := [code for code in codes if code in numbers and code not in accepted]:
        first = int(np.argmax(np.isin(cells.spread(numbers), codes)))
        raise doubt_about(cells.name, codes, cells.row_numbers[first])
    return numbers


def _check_few_values(cells: Cells, numbers: Numbers, known: Coding | None, file: Context) -> None:
    held = _held(numbers)
    check_lone_value(cells, held, known, file)
    if known and len(known.levels) == 2:
        _keep_two_levels(cells, numbers, known)
    if not known and held == {0, 1, 2}:
        file.notes.append(
            f"{quoted(cells.name)} holds 0, 1 and 2, read as plain numbers. For PLINK's case "
            f"status give {cells.kind_flag('status')}, for allele counts "
            f"{cells.kind_flag('genotype')}."
        )


def _keep_two_levels(cells: Cells, numbers: Numbers, known: Coding) -> None:
    """A third value would put every two-group test of this variable out of everyone's reach."""
    strange = ~np.isin(numbers, [float(level) for level in known.levels]) & ~np.isnan(numbers)
    if strange.any():
        second = quoted((known.labels or known.codes or known.levels)[1])
        raise cells.error(
            int(strange.argmax()),
            f"is new: earlier deposits hold only {listed(known.levels)}. If this file codes the "
            f"two in another way, give {cells.case_flag()} with its code for {second}, or "
            f"{cells.kind_flag('status')} for PLINK's coding. If it "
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
        if abs(number) > SMALL_CODE and count < RARE and number not in earlier:
            return ()
    levels = earlier | set(map(int, distinct))
    return tuple(map(str, sorted(levels))) if len(levels) <= _FEW else ()
