"""Finds people among the stored rows, by the hashes of their IDs."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qpd.custodian.coding.people import People, without_family
from qpd.custodian.identities import Hashes, hashed, stored_hashes
from qpd.custodian.storage.reader import DepositReader, latest_habits
from qpd.stats.variables import variable_key


class Found(NamedTuple):
    """For each person who was looked for."""

    deposits: NDArray[np.intp]
    """From 1, or 0 if none has the person."""
    rows: NDArray[np.intp]
    erased: NDArray[np.bool_]
    by_iid: NDArray[np.bool_]
    """The person has an FID, and the row has none to compare it with."""
    rivals: NDArray[np.intp]
    """A deposit with someone else whom the ID fits less well, or 0."""


def find(people: People, deposits: Sequence[DepositReader]) -> Found:
    """The closest way to write each ID counts. The same IID in another family is someone else."""
    id_key, count = latest_habits(deposits).id_key, len(people.ids)
    keys, full = list(map(variable_key, people.ids)), people.full_keys()
    has_family = np.array([key != own for key, own in zip(full, keys, strict=True)], bool)
    bare = list(map(without_family, keys))
    # An ID with a space in it looks like an FID and an IID.
    spaced = [
        key.replace("_", " ", 1) if key != own else key for key, own in zip(full, keys, strict=True)
    ]
    forms = [
        spaced,
        full,
        keys,
        bare,
        [f"{key}_{key}" for key in bare],
        [f"0_{key}" for key in bare],
    ]
    found = Found(*(np.zeros(count, kind) for kind in (np.intp, np.intp, bool, bool, np.intp)))
    stored = [stored_hashes(reader) for reader in deposits]
    for place, form in enumerate(forms):
        if form in forms[:place]:
            continue
        hashes = hashed(form, id_key)
        for number, (reader, (own, with_family)) in enumerate(
            zip(deposits, stored, strict=True), 1
        ):
            rows = _rows_of(hashes, with_family)
            if own is not with_family:
                rows = np.where((rows >= 0) | has_family, rows, _rows_of(hashes, own))
            is_erased, is_first = rows >= reader.manifest.remaining, found.deposits == 0
            is_other = ~is_first & ((found.deposits != number) | (found.rows != rows))
            found.rivals[(rows >= 0) & ~is_erased & is_other] = number
            new = (rows >= 0) & is_first
            found.deposits[new], found.rows[new], found.erased[new] = (
                number,
                rows[new],
                is_erased[new],
            )
            found.by_iid[new] = has_family[new] & (place > 1)
    return found


def _rows_of(hashes: Hashes, stored: Hashes) -> NDArray[np.intp]:
    """-1 for a hash that is not stored."""
    if not len(stored):
        return np.full(len(hashes), -1)
    order = np.argsort(stored)
    rows = order[np.searchsorted(stored, hashes, sorter=order) % len(stored)]
    return np.where(stored[rows] == hashes, rows, -1)
