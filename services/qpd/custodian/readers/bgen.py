"""Reads a BGEN file with the bgen package, and its people from a .sample file or from itself."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from bgen import BgenReader
from numpy.typing import NDArray

from qpd.custodian import limits
from qpd.custodian.readers.alternatives import (
    HAPLOID_NOTE,
    SEVERAL_NOTE,
    Amounts,
    from_probabilities,
    variants_at,
)
from qpd.custodian.readers.copies import out_of_range
from qpd.custodian.readers.files import reading
from qpd.custodian.readers.genotype_file import IsKnown, Record, Variant
from qpd.custodian.readers.pedigree import Pedigree
from qpd.custodian.readers.sample_lists import read_sample
from qpd.custodian.wording import Tally, notes_on, quoted
from qpd.errors import InputError

_MAGIC = (b"bgen", bytes(4))


class BgenFile(Pedigree):
    format = "BGEN"

    def __init__(self, path: Path, sample_file: str | Path | None) -> None:
        self._path = path
        with reading(path), path.open("rb") as file:
            start = file.read(20)
        if start[16:] not in _MAGIC:
            raise InputError(f"{quoted(path.name)} is not a BGEN file.")
        self._count, people = (int.from_bytes(start[at : at + 4], "little") for at in (8, 12))
        limits.check_genotype_size(people, self._count)
        if not self._count:
            raise InputError(f"{quoted(path.name)} holds no variant.")
        with self._opened() as reader:
            embedded = reader.samples if reader.header.has_sample_ids else []
        sample = path.with_suffix(".sample")
        if sample_file:
            sample = Path(os.path.expanduser(sample_file))  # noqa: PTH111
        if sample_file or sample.exists():
            listed = read_sample(sample)
            super().__init__(listed.fam, f"{sample.stem}.sample", listed.columns)
            self.kinds |= listed.kinds
            self._check_people(sample, people, embedded)
        elif embedded:
            fam = [(n, ["0", text, "0", "0", "0", "-9"]) for n, text in enumerate(embedded, 1)]
            super().__init__(fam, path.name)
            self.families, self.table, self.id_name, self.id_place = None, None, "sample", "sample"
        else:
            raise InputError(
                f"{quoted(path.name)} does not name its people, and there is no "
                f"{quoted(sample.name)} beside it. Give that file with --sample-file."
            )

    def variants(self, order: NDArray[np.intp], is_known: IsKnown) -> Iterator[Variant]:
        several, haploid = Tally(), Tally()
        for record, chances, ploidy, is_phased in self._records():
            total = np.nansum(chances, axis=1) / (1 + is_phased)
            is_wrong = out_of_range(chances, 1) or out_of_range(total, 1)
            if is_wrong or ploidy.max() > 2 or len(record.alleles) < 2:
                raise InputError(
                    f"The variant {quoted(record.name())} of {quoted(self._path.name)} does not "
                    "hold probabilities for one or two copies of a chromosome. Copy the file "
                    "again, or remove the variant."
                )
            is_haploid = ploidy[order] == 1
            convert = _from_haplotypes if is_phased else from_probabilities
            amounts = convert(chances[order], len(record.alleles), is_haploid)
            amounts[ploidy[order] == 0] = np.nan
            if is_haploid.any():
                haploid.add(record.name())
            yield from variants_at(record, amounts, is_known, several)
        self.notes += notes_on((several, SEVERAL_NOTE), (haploid, HAPLOID_NOTE))

    def _check_people(self, sample: Path, people: int, embedded: list[str]) -> None:
        """The file's own IDs may be stand-ins. If they are the same IDs, the order must agree."""
        joined = [f"{fid}_{iid}" for fid, iid in zip(self.families or (), self.ids, strict=True)]
        is_shuffled = any(
            ids != embedded and 2 * len(set(ids) & set(embedded)) > people
            for ids in (self.ids, joined)
        )
        if len(self.ids) != people or is_shuffled:
            raise InputError(
                f"{quoted(self._path.name)} holds {people:,} people, and {quoted(sample.name)} "
                f"lists {'others, or another order' if is_shuffled else f'{len(self.ids):,}'}. "
                "Give the .sample file that was written with it."
            )

    def _records(self) -> Iterator[tuple[Record, Amounts, NDArray[np.uint8], bool]]:
        with self._opened() as reader:
            for _, found in zip(range(self._count), reader, strict=True):
                name = found.varid if found.rsid in ("", ".") else found.rsid
                alleles = [allele.upper() for allele in found.alleles]
                record = Record(name, found.chrom, found.pos, alleles)
                yield record, found.probabilities, found.ploidy, found.is_phased

    @contextmanager
    def _opened(self) -> Iterator[Any]:
        try:
            with BgenReader(str(self._path.absolute()), delay_parsing=True) as reader:
                yield reader
        except Exception as error:  # Cython turns C++'s exceptions into several of Python's.
            raise InputError(
                f"{quoted(self._path.name)}, or the .bgi index beside it, is damaged or cut "
                "short. Copy it again."
            ) from error


def _from_haplotypes(chances: Amounts, alleles: int, haploid: NDArray[np.bool_]) -> Amounts:
    """Phased data has the probability of each allele on one chromosome, and then on the other."""
    first, second = chances[:, :alleles], chances[:, -alleles:]
    return np.asarray(first + np.where(haploid[:, None], first, second))[:, 1:]
