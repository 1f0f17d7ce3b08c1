"""Finds people among the stored rows, by the hashes of their IDs."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qpd.custodian.coding.people import People
from qpd.custodian.repeats import hash_ids
from qpd.custodian.storage.reader import DepositReader, latest_habits


class Found(NamedTuple):
    """For each person who was looked for."""

    deposits: NDArray[np.intp]
    """From 1, or 0 if none has the person."""
    rows: NDArray[np.intp]
    erased: NDArray[np.bool_]


def find(spellings: Sequence[Sequence[str]], deposits: Sequence[DepositReader]) -> Found:
    """`spellings` are ways to write the same people's keys. The first that is stored counts."""
    id_key, count = latest_habits(deposits).id_key, len(spellings[0])
    found = Found(np.zeros(count, np.intp), np.zeros(count, np.intp), np.zeros(count, bool))
    for keys in reversed(spellings):
        distinct, places = np.unique(np.array(keys, object), return_inverse=True)
        hashes = hash_ids(People("", distinct.tolist(), range(len(distinct))), id_key)[places]
        for number, reader in enumerate(deposits, 1):
            stored = np.frombuffer(reader.people(), hashes.dtype)
            if len(stored):
                order = np.argsort(stored)
                rows = order[np.searchsorted(stored, hashes, sorter=order) % len(stored)]
                is_here = stored[rows] == hashes
                found.deposits[is_here], found.rows[is_here] = number, rows[is_here]
                found.erased[is_here] = rows[is_here] >= reader.manifest.remaining
    return found
