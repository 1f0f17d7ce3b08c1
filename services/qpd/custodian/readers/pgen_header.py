"""What a .pgen file's header says of its records, which genoio needs to be told.

The layout is that of PLINK 2's "PGEN file format specification".
"""

from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np
from numpy.typing import NDArray

from qpd.custodian import limits
from qpd.custodian.readers.files import reading
from qpd.custodian.wording import quoted
from qpd.errors import InputError

_MAGIC = b"\x6c\x1b"
_FIXED_CALLS, _FIXED_DOSAGES, _VARIABLE = 2, (3, 4), 0x10
_BLOCK = 2**16
_MULTIALLELIC, _DOSAGES = 0x08, 0x60
_ALL_REFERENCES_TRUSTED = 1


class Header(NamedTuple):
    people: int
    has_dosages: NDArray[np.bool_]
    """For each variant."""
    has_references: bool
    """Whether REF is the reference genome's allele, and not PLINK's guess."""


def read_header(path: Path) -> Header:
    with reading(path), path.open("rb") as file:
        start = file.read(12)
        mode = start[2] if len(start) == 12 and start[:2] == _MAGIC else None
        if mode not in (_FIXED_CALLS, *_FIXED_DOSAGES, _VARIABLE):
            raise InputError(
                f"{quoted(path.name)} is not a .pgen file of a kind that is read. "
                "Write it again with `plink2 --make-pgen`."
            )
        variants, people = (int.from_bytes(start[at : at + 4], "little") for at in (3, 7))
        limits.check_genotype_size(people, variants)
        types = np.full(variants, _DOSAGES * (mode in _FIXED_DOSAGES), np.uint8)
        if mode == _VARIABLE:
            _read_types(file, start[11], types)
    if (types & _MULTIALLELIC).any():
        raise several_alleles(path)
    return Header(people, types & _DOSAGES != 0, start[11] >> 6 == _ALL_REFERENCES_TRUSTED)


def several_alleles(path: Path) -> InputError:
    return InputError(
        f"{quoted(path.name)} has variants with several ALT alleles, which are not read from a "
        ".pgen file. Give it as a VCF file (`plink2 --export vcf vcf-dosage=DS`), or leave them "
        "out (`plink2 --max-alleles 2 --make-pgen`)."
    )


def _read_types(file: BinaryIO, layout: int, types: NDArray[np.uint8]) -> None:
    """Each block of variants has its types, lengths, allele counts and provisional REF flags."""
    is_wide, bytes_each = layout & 4, (layout & 3) + 1 + (layout >> 4 & 3)
    file.read(8 * -(-len(types) // _BLOCK))
    for first in range(0, len(types), _BLOCK):
        count = min(_BLOCK, len(types) - first)
        if is_wide:  # Types of four bits leave no room to mark a dosage.
            types[first : first + count] = np.frombuffer(file.read(count), np.uint8, count)
        else:
            pairs = np.frombuffer(file.read((count + 1) // 2), np.uint8, (count + 1) // 2)
            types[first : first + count] = np.column_stack([pairs & 15, pairs >> 4]).ravel()[:count]
        file.read(count * bytes_each + ((count + 7) // 8 if layout >> 6 == 3 else 0))
