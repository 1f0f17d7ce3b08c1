"""The stored hashes of people's IDs, by which nobody is counted twice."""

import hashlib
from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from qpd.custodian.coding.people import People
from qpd.custodian.storage.manifest import ID_BYTES
from qpd.custodian.storage.reader import DepositReader
from qpd.custodian.wording import counted, quoted
from qpd.errors import Refused

Hashes = NDArray[np.bytes_]


def hashed(keys: Iterable[str], id_key: str) -> Hashes:
    key = bytes.fromhex(id_key)
    hashes = (
        hashlib.blake2b(text.encode(), key=key, digest_size=ID_BYTES).digest() for text in keys
    )
    return np.frombuffer(b"".join(hashes), f"S{ID_BYTES}")


def to_store(people: People, id_key: str, order: NDArray[np.intp]) -> bytes:
    """The hash of each ID. If anyone has a family, those of each FID_IID follow."""
    keys, full = people.keys(), people.full_keys()
    forms = [keys] if full == keys else [keys, full]
    return b"".join(hashed(form, id_key)[order].tobytes() for form in forms)


def stored_hashes(reader: DepositReader) -> tuple[Hashes, Hashes]:
    """Of each row's ID, and of the same with its family, if it has one."""
    hashes, rows = np.frombuffer(reader.people(), f"S{ID_BYTES}"), reader.manifest.rows
    return (hashes[:rows], hashes[rows:]) if len(hashes) > rows else (hashes, hashes)


def check_ids(people: People, id_key: str, earlier: Sequence[DepositReader]) -> None:
    if not earlier:
        return
    spellings = np.array([hashed(keys, id_key) for keys in (people.keys(), *people.aliases())])
    repeated, erased = (
        np.flatnonzero(np.isin(spellings, stored).any(0)) for stored in _stored_ids(earlier)
    )

    def first_of(places: NDArray[np.intp]) -> str:
        first = int(places[0])
        return (
            f"of these {len(people.ids):,}, the first being {quoted(people.ids[first])} in "
            f"{people.place} {people.row_numbers[first]}"
        )

    if len(erased):
        raise Refused(
            f"The ledger has erased the people with {counted(len(erased), 'ID')} "
            f"{first_of(erased)}. An erased person may not be deposited again. Leave them out.",
            reason="duplicate_id",
            facts={"erased": len(erased)},
        )
    if len(repeated):
        raise Refused(
            f"Earlier deposits already hold {counted(len(repeated), 'ID')} {first_of(repeated)}. "
            "Nobody may be counted twice. Remove those people, or "
            "if they are others, make the IDs unique with a prefix for your site.",
            reason="duplicate_id",
            facts={"repeated": len(repeated)},
        )


def _stored_ids(deposits: Sequence[DepositReader]) -> tuple[Hashes, Hashes]:
    """Of the people who remain, and of those who were erased."""
    forms = [(form, each.manifest.remaining) for each in deposits for form in stored_hashes(each)]
    return (
        np.concatenate([form[:remaining] for form, remaining in forms]),
        np.concatenate([form[remaining:] for form, remaining in forms]),
    )
