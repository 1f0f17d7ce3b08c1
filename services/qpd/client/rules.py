"""Which version of the rules a caller means, where no ledger says."""

import os
from typing import Literal

from qpd.errors import InputError


def chosen_rules(given: int | None = None) -> Literal[1, 2]:
    """The version given, else the one in `QPD_RULES`, else the newest."""
    source, value = "--rules", given if given is None else str(given)
    if value is None:
        source, value = "QPD_RULES", os.environ.get("QPD_RULES", "").strip() or "2"
    if value not in ("1", "2"):
        raise InputError(f"{source} must be 1 or 2, not {value[:40]!r}.")
    return 1 if value == "1" else 2
