"""What bears on a column's codes, beside its own cells."""

from typing import NamedTuple


class Context(NamedTuple):
    notes: list[str]
    is_plink: bool = False
    """Whether the table is laid out for PLINK."""
    follows_plink: bool = False
    """Whether the ledger's first deposit may have been."""
    corrects: bool = False
    """Whether the file amends people who are already deposited."""
    rules: int = 2
