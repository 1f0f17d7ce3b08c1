"""Opens a user's file and tells its format, by content where the content says."""

import bz2
import gzip
import io
import lzma
import os
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from qpd.custodian import limits
from qpd.custodian.readers.encoding import as_utf8
from qpd.custodian.wording import quoted
from qpd.errors import InputError, QpdError

_MAIN_SUFFIXES = {".bim": ".bed", ".fam": ".bed", ".bgen.bgi": ".bgen"}
_MAIN_SUFFIXES |= {".pvar": ".pgen", ".pvar.zst": ".pgen"}
_COMPANIONS = {".psam": ".pgen", ".sample": ".bgen"}
"""These belong to a set, but stand for themselves, as they can be tables of phenotypes."""
_FORMATS = {".bed": "PLINK", ".pgen": "PGEN", ".bgen": "BGEN"}
_RAW_HEADER = re.compile(
    rb"FID\s+IID\s+PAT\s+MAT\s+SEX\s+PHENOTYPE"
    rb"(?:[ \t]+\S+_(?:[ACGT]+|[0-4DI*.-]|<\S+>|HET)(?:\(/\S+\))?(?!\S))++\s*"
)
_MAX_HEADER_BYTES = 2**24


def locate(source: str | os.PathLike[str]) -> Path:
    """The file meant. A set goes by its prefix or its other files, and gives the genotypes."""
    path = Path(os.path.expanduser(source))  # noqa: PTH111 (Path's raises on an unknown user)
    with reading(path):
        for suffix, main in _MAIN_SUFFIXES.items():
            if path.name.endswith(suffix):
                return path.with_name(path.name.removesuffix(suffix) + main)
        sets = (Path(f"{path}{suffix}") for suffix in _FORMATS)
        return path if path.is_file() else next(filter(Path.is_file, sets), path)


def files_of(path: Path) -> list[Path]:
    """A located file, and after it the others of its set that are there."""
    suffixes = (
        each for each, main in (_MAIN_SUFFIXES | _COMPANIONS).items() if main == path.suffix
    )
    others = (path.with_suffix(each) for each in suffixes if each != path.suffix)
    return [path, *filter(Path.is_file, others)]


def genotype_format(path: Path) -> str | None:
    if path.suffix in _FORMATS:
        return _FORMATS[path.suffix]
    if path.suffix in (".ped", ".map"):
        raise InputError(
            f"{quoted(path.name)} is in a format that is not read. "
            "Convert it with `plink --make-bed`, and give the .bed file."
        )
    with reading(path):
        if path.exists() and not path.is_file():
            return None  # A pipe can be read only once, so it is taken for a table.
        with path.open("rb") as file, unpacked(file) as content:
            start = content.read(64)
            if start.startswith(b"FID"):
                header = (start + content.readline(_MAX_HEADER_BYTES)).partition(b"\n")[0]
                return "PLINK .raw" if _RAW_HEADER.fullmatch(header) else None
    marked = start.startswith((b"BCF\2", b"#CHROM\tPOS")) or b"##fileformat=VCF" in start
    return "VCF" if marked or path.name.lower().endswith((".vcf", ".vcf.gz", ".bcf")) else None


def split_lines(path: Path) -> Iterator[tuple[int, list[str]]]:
    """The number and the fields of each line that is not empty."""
    for number, line in enumerate(io.BytesIO(as_utf8(read_bytes(path), None, [])), start=1):
        if fields := line.decode().split():
            yield number, fields


def read_bytes(path: Path) -> bytes:
    """The whole of a table, decompressed."""
    with reading(path), path.open("rb") as file, unpacked(file) as content:
        limits.check_table_bytes(path.stat().st_size)
        whole = io.BytesIO()
        while block := content.read(2**20):
            whole.write(block)
            limits.check_table_bytes(whole.tell())
    return whole.getvalue()


def unpacked(file: io.BufferedReader) -> io.BufferedIOBase:
    start = file.peek(10)
    if start.startswith(b"\x1f\x8b"):
        return gzip.GzipFile(fileobj=file)
    if start.startswith(b"BZh") and start[4:10] == b"1AY&SY":
        return bz2.BZ2File(file)
    if start.startswith(b"\xfd7zXZ\0"):
        return lzma.LZMAFile(file)
    return file


@contextmanager
def reading(path: Path) -> Iterator[None]:
    try:
        yield
    except QpdError:
        raise
    except FileNotFoundError:
        raise InputError(f"There is no file {str(path)!r}.") from None
    except (OSError, EOFError, ValueError, zlib.error, lzma.LZMAError) as error:
        cause = getattr(error, "strerror", None) or "it is damaged or cut short"
        raise InputError(f"Cannot read {str(path)!r}: {cause}.") from error
