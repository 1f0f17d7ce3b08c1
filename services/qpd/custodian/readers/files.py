"""Opens a user's file and tells its format, by content where the content says."""

import bz2
import gzip
import io
import lzma
import os
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from qpd.custodian import limits
from qpd.custodian.wording import quoted
from qpd.errors import InputError, QpdError

_PLINK_SUFFIXES = (".bed", ".bim", ".fam")


def locate(source: str | os.PathLike[str]) -> Path:
    """The file meant. A PLINK set goes by its prefix or any of its files, and gives the .bed."""
    path = Path(os.path.expanduser(source))  # noqa: PTH111 (Path's raises on an unknown user)
    with reading(path):
        if path.suffix in _PLINK_SUFFIXES:
            return path.with_suffix(".bed")
        if not path.is_file() and Path(f"{path}.bed").is_file():
            return Path(f"{path}.bed")
    return path


def genotype_format(path: Path) -> str | None:
    if path.suffix == ".bed":
        return "PLINK"
    if path.suffix in (".ped", ".map", ".pgen", ".pvar", ".bgen"):
        raise InputError(
            f"{quoted(path.name)} is in a format that is not read. "
            "Convert it with `plink --make-bed`, and give the .bed file."
        )
    with reading(path):
        if path.exists() and not path.is_file():
            return None  # A pipe can be read only once, so it is taken for a table.
        with path.open("rb") as file, unpacked(file) as content:
            start = content.read(64)
    marked = start.startswith((b"BCF\2", b"#CHROM\tPOS")) or b"##fileformat=VCF" in start
    return "VCF" if marked or path.name.lower().endswith((".vcf", ".vcf.gz", ".bcf")) else None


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
