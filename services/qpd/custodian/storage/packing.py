"""Values to bytes and back: 8 bytes a number, 2 a dosage, 1 a label and a quarter a genotype."""

import numpy as np
from numpy.typing import NDArray

from qpd.custodian.storage.entry import Coding

NO_LABEL = 255
NO_CALL = 3
NO_DOSAGE = 65535
DOSAGE_STEPS = 16384
"""To one copy of an allele, as in PLINK 2."""

Calls = NDArray[np.uint8]
"""Copies of an allele, or NO_CALL."""


def pack_calls(calls: Calls) -> bytes:
    padded = np.zeros(-(-len(calls) // 4) * 4, np.uint8)
    padded[: len(calls)] = calls
    # The product moves bits 0, 8, 16 and 24 of each word to 24, 26, 28 and 30, with no carry.
    words = padded.view("<u4") * np.uint32(0x01041040)
    return bytes((words >> 24).astype(np.uint8).data)


def pack(coding: Coding, values: NDArray[np.float64]) -> bytes:
    kind, absent = coding.kind, np.isnan(values)
    if coding.dosage:
        return np.where(absent, NO_DOSAGE, np.rint(values * DOSAGE_STEPS)).astype("<u2").tobytes()
    if kind == "number":
        # One NaN and one zero, so that equal values have equal bytes.
        return np.where(absent, np.nan, values + 0.0).astype("<f8").tobytes()
    if kind == "category":
        return np.where(absent, NO_LABEL, values).astype(np.uint8).tobytes()
    return pack_calls(np.where(absent, NO_CALL, values).astype(np.uint8))


def unpack_calls(stored: bytes, rows: int) -> Calls:
    codes = np.frombuffer(stored, np.uint8)
    return ((codes[:, None] >> np.array([0, 2, 4, 6], np.uint8)) & np.uint8(3)).ravel()[:rows]


def unpack(coding: Coding, stored: bytes, rows: int) -> NDArray[np.float64]:
    """The first `rows` values."""
    kind = coding.kind
    if coding.dosage:
        steps = np.frombuffer(stored, "<u2", rows)
        return np.where(steps == NO_DOSAGE, np.nan, steps / DOSAGE_STEPS)
    if kind == "number":
        return np.frombuffer(stored, "<f8", rows).astype(np.float64)
    is_genotype = kind == "genotype"
    codes = unpack_calls(stored, rows) if is_genotype else np.frombuffer(stored, np.uint8)[:rows]
    values = codes.astype(np.float64)
    values[codes == (NO_CALL if is_genotype else NO_LABEL)] = np.nan
    return values
