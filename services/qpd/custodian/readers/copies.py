"""Each person's copies of one allele, as hard calls or as dosages."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from qpd.custodian.storage.packing import DOSAGE_STEPS, NO_CALL, NO_DOSAGE, pack_calls

Copies = NDArray[np.uint8] | NDArray[np.uint16]
"""Bytes are hard calls. Pairs of bytes are dosages, in the steps that the store holds."""

ROUNDING = 0.02
"""How far a dosage, or a sum of probabilities, may pass its limit in a file of few digits."""
_NEAR_A_CALL = 0.1
"""As PLINK 2's --hard-call-threshold."""


def is_dosage(copies: Copies) -> bool:
    return copies.itemsize == 2


def copies_of(values: NDArray[np.floating[Any]]) -> Copies:
    """From numbers of 0 to 2, or NaN. Whole ones become calls, which take an eighth of the room."""
    absent = np.isnan(values)
    held = np.clip(np.where(absent, 0, values), 0, 2)
    steps: NDArray[np.uint16] = np.rint(held * DOSAGE_STEPS).astype(np.uint16)
    if (steps % DOSAGE_STEPS).any():
        steps[absent] = NO_DOSAGE
        return steps
    return np.where(absent, NO_CALL, steps // DOSAGE_STEPS).astype(np.uint8)


def values_of(copies: Copies) -> NDArray[np.float64]:
    step, absent = _scale(copies)
    return np.where(copies == absent, np.nan, copies / step)


def out_of_range(values: NDArray[np.floating[Any]], most: float = 2) -> bool:
    return bool(((values < -ROUNDING) | (values > most + ROUNDING)).any())


def as_calls(copies: Copies) -> Copies:
    """A dosage that is far from every call is missing."""
    if not is_dosage(copies):
        return copies
    values = values_of(copies)
    is_near = np.abs(values - np.rint(values)) <= _NEAR_A_CALL + 0.5 / DOSAGE_STEPS
    return copies_of(np.where(is_near, np.rint(values), np.nan))


def recounted(copies: Copies) -> Copies:
    """Those of the other allele."""
    if is_dosage(copies):
        return np.where(copies == NO_DOSAGE, copies, 2 * DOSAGE_STEPS - copies).astype(np.uint16)
    calls = copies.view(np.uint8)
    return calls ^ (~calls & np.uint8(1)) * np.uint8(2)  # Exchanges 0 and 2, and keeps 1 and 3.


def frequency_of(copies: Copies) -> tuple[float, int]:
    """The allele's frequency, and the number of people who have a value."""
    step, absent = _scale(copies)
    lacking = int(np.count_nonzero(copies == absent))
    people = len(copies) - lacking
    if is_dosage(copies):
        total = (int(copies.sum(dtype=np.int64)) - absent * lacking) / step
    else:
        total = int(np.count_nonzero(copies == 1) + 2 * np.count_nonzero(copies == 2))
    return total / max(2 * people, 1), people


def packed(copies: Copies) -> bytes:
    if is_dosage(copies):
        return copies.astype("<u2", copy=False).tobytes()
    return pack_calls(copies.view(np.uint8))


def _scale(copies: Copies) -> tuple[int, int]:
    """What stands for one copy, and for no value."""
    return (DOSAGE_STEPS, NO_DOSAGE) if is_dosage(copies) else (1, NO_CALL)
