"""Sizes past which a deposit is refused at once, rather than left to exhaust the machine."""

from qpd.errors import InputError

MAX_ROWS = 10_000_000
MAX_COLUMNS = 100_000
MAX_CELLS = 100_000_000
MAX_TABLE_BYTES = 512 * 2**20
MAX_VARIANTS = 2_000_000
MAX_CALLS = 100_000_000_000
MAX_NAME_LENGTH = 200
MAX_SITES = 1000


def check_table_size(rows: int, columns: int) -> None:
    if columns > MAX_COLUMNS:
        raise InputError(
            f"The table has {columns:,} columns and the limit is {MAX_COLUMNS:,}. "
            "Deposit genotypes as PLINK or VCF."
        )
    if rows > MAX_ROWS or rows * columns > MAX_CELLS:
        raise InputError(
            f"The table passes the limit of {MAX_ROWS:,} rows or {MAX_CELLS:,} cells. "
            "Split its rows over several deposits."
        )


def check_table_bytes(size: int) -> None:
    if size > MAX_TABLE_BYTES:
        raise InputError(
            f"The table passes the limit of {MAX_TABLE_BYTES // 2**20} MiB, uncompressed. "
            "Split its rows over several deposits, or deposit genotypes as PLINK or VCF."
        )


def check_genotype_size(people: int, variants: int) -> None:
    if variants > MAX_VARIANTS:
        raise InputError(
            f"The file passes the limit of {MAX_VARIANTS:,} variants. "
            "Keep those that the consortium will test, as with `plink --extract`."
        )
    if people > MAX_ROWS or people * variants > MAX_CALLS:
        raise InputError(
            f"The file passes the limit of {MAX_ROWS:,} people or {MAX_CALLS:,} genotypes. "
            "Split its people over several deposits."
        )
