"""Whether rows could stand alone as a site: enough of them, with both cases and controls.

Deposits made under rules 1 are judged by this at every test and audit, so it belongs to the rules.
It shares no list of names with the file readers, which may learn more.
"""

import re
from collections.abc import Iterable
from contextlib import closing

import numpy as np
from numpy.typing import NDArray

from qpd.custodian.storage.entry import Coding
from qpd.custodian.storage.packing import unpack
from qpd.custodian.storage.reader import DepositReader
from qpd.stats.variables import variable_key

FEW_ROWS = 20

_PLAIN = re.compile(
    r"(case|cc|disease|affection|casecontrol)?status|pheno(type)?[0-9]*|(is)?cases?|affect(ed|ion)"
    r"|casecont(rol)?|casectrl|disease|diagnosis|outcome|event|trait|cc|aff|dx|y"
)
_LIKELY = re.compile(r"(?!.*(smok|marit|employ|menopaus|carrier)).+(status|case|disease|diagnosis)")
_LABELS = frozenset({"case", "cases", "affected", "unaffected"})

_judged: dict[str, bool] = {}
"""By digest. Every test reads every deposit's site, and a deposit never changes."""


class CaseStatus:
    """One deposit's declared outcomes of two values. If none is declared, its plainest status."""

    def __init__(self, outcomes: Iterable[str] = ()) -> None:
        self._outcomes = frozenset(map(variable_key, outcomes))
        self._by_rank: dict[int, dict[str, NDArray[np.int8]]] = {}

    def rank(self, coding: Coding) -> int | None:
        """The lower, the more plainly this is the case status."""
        if coding.kind == "genotype" or len(coding.levels) not in (1, 2):
            return None
        if self._outcomes:
            return 0 if variable_key(coding.name) in self._outcomes else None
        letters = re.sub(r"[\W_]", "", variable_key(coding.name))
        if _PLAIN.fullmatch(letters) or _LABELS.intersection(map(variable_key, coding.labels)):
            return 0
        is_likely = _LIKELY.fullmatch(letters) or (
            coding.status and letters not in ("sex", "gender")
        )
        return 1 if is_likely else None

    def offer(self, coding: Coding, values: NDArray[np.float64]) -> None:
        if (rank := self.rank(coding)) is not None and not (absent := np.isnan(values)).all():
            sides = np.where(absent, 0, np.where(values == np.nanmax(values), 1, -1))
            self._by_rank.setdefault(rank, {})[coding.name] = sides.astype(np.int8)

    def one_sided(self, rows: NDArray[np.bool_] | slice = slice(None)) -> str | None:
        """A status in which these rows are all cases or all controls, unless another has both."""
        columns = self._by_rank[min(self._by_rank)] if self._by_rank else {}
        if any(sides[rows].min() < 0 < sides[rows].max() for sides in columns.values()):
            return None
        return next((name for name, sides in columns.items() if sides[rows].any()), None)


def is_one_sided_as_stored(deposit: DepositReader) -> bool:
    """For a deposit made under rules 1, when no outcome could be declared."""
    digest = deposit.manifest.digest
    if digest not in _judged:
        status = CaseStatus()
        with closing(deposit):
            for column in deposit.details().summary.columns:
                entry = column.kind != "genotype" and deposit.find(variable_key(column.name))
                if entry and status.rank(entry.coding) is not None:
                    stored, rows = deposit.values(entry), deposit.manifest.rows
                    status.offer(entry.coding, unpack(entry.coding, stored, rows))
        _judged[digest] = status.one_sided() is not None
    return _judged[digest]
