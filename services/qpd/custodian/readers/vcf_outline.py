"""Checks the outline of a VCF file before htslib sees it.

htslib drops surplus calls in silence, and takes a cut file for a shorter one.
"""

import os
import re
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple

from qpd.custodian import limits
from qpd.custodian.coding.people import People
from qpd.custodian.readers.files import reading, unpacked
from qpd.custodian.wording import counted, quoted
from qpd.errors import InputError

_FIXED = b"#CHROM POS ID REF ALT QUAL FILTER INFO FORMAT".split()
_MAX_LINE_BYTES = 256 * 2**20
_BGZF_END = bytes.fromhex("1f8b08040000000000ff0600424302001b0003000000000000000000")
_SITE = re.compile(
    rb"\w[\w.*:+|/@#=-]*\t[0-9]+\t[^\t]+\t[!-~]+\t[!-~]+\t[^\t]+\t[^\t]+\t[^\t]+\t[!-~]+\t"
)
_WHOLE_CALL = re.compile(rb"[0-9.]+[/|][0-9.]+(:.*)?")


class Outline(NamedTuple):
    records: int | None
    """None for BCF, which is binary and has checksums of its own."""
    chromosomes: frozenset[str] = frozenset()


def check_outline(path: Path) -> Outline:
    with reading(path), path.open("rb") as file:
        start = file.read(16)
        file.seek(max(path.stat().st_size - len(_BGZF_END), 0))
        if start[:4] == _BGZF_END[:4] and start[12:14] == b"BC" and file.read() != _BGZF_END:
            raise _cut_short(path)
        file.seek(0)
        with unpacked(file) as content:
            if content.read(4) == b"BCF\2":
                content.seek(0, os.SEEK_END)  # Decompressing it all checks every block.
                return Outline(None)
            content.seek(0)
            lines = enumerate(iter(partial(content.readline, _MAX_LINE_BYTES), b""), start=1)
            return _survey_records(path, lines, _count_samples(path, lines))


def _count_samples(path: Path, lines: Iterator[tuple[int, bytes]]) -> int:
    if not next(lines, (0, b""))[1].startswith(b"##fileformat=VCF"):
        raise InputError(
            f"{quoted(path.name)} does not begin with ##fileformat=VCF. Add that line, and save "
            "the file as UTF-8 with no byte-order mark."
        )
    line = next((line for _, line in lines if line.strip() and not line.startswith(b"##")), b"")
    fields = line.rstrip(b"\r\n").split(b"\t")
    if fields in (_FIXED, _FIXED[:-1]):
        raise InputError(f"{quoted(path.name)} lists sites but no people, so has no genotypes.")
    samples = [field.decode(errors="replace").strip() for field in fields[len(_FIXED) :]]
    if fields[: len(_FIXED)] != _FIXED or not all(samples):
        raise InputError(
            f"The header of {quoted(path.name)} must end with a line of #CHROM to FORMAT and the "
            "samples' names, with tabs between them."
        )
    People("sample", samples, range(1, len(samples) + 1), "sample").keys()
    return len(samples)


def _survey_records(path: Path, lines: Iterator[tuple[int, bytes]], samples: int) -> Outline:
    records, chromosomes = 0, set()
    for number, line in lines:
        if line.isspace():
            if any(not later.isspace() for _, later in lines):
                raise InputError(f"Line {number:,} of {quoted(path.name)} is empty. Remove it.")
            break
        limits.check_genotype_size(samples, records := records + 1)
        if not line.endswith(b"\n") and not _WHOLE_CALL.fullmatch(line.rpartition(b"\t")[2]):
            raise _cut_short(path)
        fields = line.count(b"\t") + 1
        if fields != len(_FIXED) + samples or b"\0" in line or not _SITE.match(line):
            raise InputError(
                f"Line {number:,} of {quoted(path.name)} is not a whole record. It has "
                f"{counted(fields, 'field')}, and needs {len(_FIXED) + samples:,} filled ones with "
                "tabs between them: CHROM to FORMAT, then a call for each sample."
            )
        chromosomes.add(line[: line.index(b"\t")].decode())
    return Outline(records, frozenset(chromosomes))


def _cut_short(path: Path) -> InputError:
    return InputError(f"{quoted(path.name)} is cut short at its end. Copy it again.")
