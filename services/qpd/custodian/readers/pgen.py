"""Reads a PLINK 2 set: the .pgen with genoio, the .pvar and .psam line by line."""

import io
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qpd.custodian.readers.copies import copies_of
from qpd.custodian.readers.files import reading
from qpd.custodian.readers.genotype_file import IsKnown, Record, Variant, position_of
from qpd.custodian.readers.pedigree import Pedigree
from qpd.custodian.readers.pgen_header import read_header, several_alleles
from qpd.custodian.readers.sample_lists import read_psam
from qpd.custodian.wording import counted, quoted
from qpd.errors import InputError

_BLOCK_CALLS = 2_000_000
_AS_IN_A_BIM = ("CHROM", "ID", "CM", "POS", "ALT", "REF")
_NEEDED = ("CHROM", "ID", "POS", "REF", "ALT")
_MODES = ("hardcall", "dosage")


class PgenFiles(Pedigree):
    format = "PGEN"

    def __init__(self, pgen: Path) -> None:
        self._pgen, self._header = pgen, read_header(pgen)
        self._pvar, packed = pgen.with_suffix(".pvar"), pgen.with_suffix(".pvar.zst")
        if not self._pvar.exists() and packed.exists():
            self._pvar = packed
        psam = pgen.with_suffix(".psam")
        people = read_psam(psam)
        super().__init__(people.fam, psam.name, people.columns)
        self.kinds |= people.kinds
        held = (self._header.people, len(self._header.has_dosages))
        if (listed := (len(self.ids), sum(1 for _ in self._records()))) != held:
            raise InputError(
                f"{quoted(pgen.name)} holds {held[0]:,} people by {counted(held[1], 'variant')}, "
                f"but its .psam and .pvar list {listed[0]:,} by {listed[1]:,}. "
                "One is cut short, or they are not one set."
            )

    def variants(self, order: NDArray[np.intp], is_known: IsKnown) -> Iterator[Variant]:
        for record, values in zip(self._records(), self._values(), strict=True):
            yield record.variant(copies_of(values[order]))

    def _records(self) -> Iterator[Record]:
        places: list[int] = []
        with reading(self._pvar), self._open_pvar() as file:
            for number, line in enumerate(file, start=1):
                if line.startswith("##") or not (fields := line.split()):
                    continue
                if not places:
                    names = [name for name in _AS_IN_A_BIM if name != "CM" or len(fields) > 5]
                    names = line[1:].split() if line.startswith("#") else names
                    places = [(*names, name).index(name) for name in _NEEDED]
                    if line.startswith("#"):
                        continue
                if max(places) >= min(len(fields), len(names)):
                    raise InputError(
                        f"Line {number:,} of {quoted(self._pvar.name)} lacks one of the fields "
                        f"{', '.join(_NEEDED)}."
                    )
                chromosome, name, position, *alleles = (fields[place] for place in places)
                if "," in alleles[1]:
                    raise several_alleles(self._pgen)
                alleles = [allele.upper() for allele in alleles]
                has_reference = self._header.has_references
                name = name.split(";")[0]
                yield Record(name, chromosome, position_of(position), alleles, has_reference)

    def _open_pvar(self) -> io.TextIOWrapper:
        if self._pvar.suffix != ".zst":
            return self._pvar.open(encoding="utf-8-sig")
        import pyarrow

        stream = pyarrow.CompressedInputStream(self._pvar.open("rb"), "zstd")
        return io.TextIOWrapper(stream, encoding="utf-8-sig")

    def _values(self) -> Iterator[NDArray[np.float32]]:
        """Each variant's copies of ALT.

        genoio reads either calls or dosages, and fails at a record of the other sort. So it gets
        a .pvar whose IDs say which sort each record is, and makes one pass for each.
        """
        import genoio

        sorts = self._header.has_dosages.tolist()
        size = min(max(_BLOCK_CALLS // len(self.ids), 1), 10_000)
        with ExitStack() as cleanup:
            prefix = self._stand_in(Path(cleanup.enter_context(tempfile.TemporaryDirectory())))

            def one_sort(mode: str) -> Iterator[Any]:
                blocks = genoio.pfile(prefix).iter_blocks(
                    size, dosage=mode, variants=genoio.id_in([mode])
                )
                for block in cleanup.enter_context(blocks):
                    yield from np.ascontiguousarray(block.T)

            passes = [one_sort(mode) for mode in _MODES]
            try:
                for has_dosages in sorts:
                    yield next(passes[has_dosages])
            except (genoio.GenoioError, StopIteration) as error:
                raise InputError(
                    f"{quoted(self._pgen.name)} is damaged or cut short. Copy it again, or check "
                    "it with `plink2 --validate`."
                ) from error

    def _stand_in(self, folder: Path) -> Path:
        """The prefix of a set with the same genotypes, which names no person and no variant."""
        (folder / "set.pgen").symlink_to(self._pgen.absolute())
        with (folder / "set.psam").open("w") as file:
            file.write("#IID\n")
            file.writelines(f"p{number}\n" for number in range(len(self.ids)))
        with (folder / "set.pvar").open("w") as file:
            file.write("#CHROM\tPOS\tID\tREF\tALT\n")
            sorts = enumerate(self._header.has_dosages.tolist(), start=1)
            file.writelines(f"1\t{number}\t{_MODES[sort]}\tA\tC\n" for number, sort in sorts)
        return folder / "set"
