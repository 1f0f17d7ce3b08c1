"""Finds a code that means the opposite of what it means in the ledger.

Shares cannot show that, as sites differ in them. Strong associations can: where the men of one
file are the shorter sex, its codes for sex are turned round.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qpd.custodian.coding import names
from qpd.custodian.coding.cells import Doubt
from qpd.custodian.storage.entry import Coding
from qpd.custodian.wording import flag, quoted

Numbers = NDArray[np.float64]

_MOST_COLUMNS = 200
_MOST_ROWS = 5000
_STRONG = 0.3
_SURE = 3.5
"""Standard errors, which each of the two correlations must lie from 0."""


class _Column(NamedTuple):
    coding: Coding
    is_suspect: bool
    first_code: str
    new: Numbers
    old: Numbers
    """Both as standardised ranks within each deposit."""
    shares: tuple[float, float] | None
    """Of the second of two values, here and in the ledger."""


class Mirrors:
    def __init__(self) -> None:
        self._columns: list[_Column] = []
        self._supported: set[str] = set()

    def has_room(self) -> bool:
        return len(self._columns) < _MOST_COLUMNS

    def add(
        self, coding: Coding, new: Numbers, old: Sequence[Numbers], is_coded: bool, first_code: str
    ) -> None:
        if names.is_batch(coding.name) or names.is_component(coding.name):
            return
        ranks = np.concatenate([_ranks(each[:_MOST_ROWS]) for each in old])
        is_suspect = is_coded and len(coding.levels) > 1
        shares = _shares(coding, new, np.concatenate(old)) if is_suspect else None
        self._columns.append(
            _Column(coding, is_suspect, first_code, _ranks(new[:_MOST_ROWS]), ranks, shares)
        )

    def doubts(self) -> list[Doubt]:
        columns = self._columns
        if len(columns) < 2 or not any(column.is_suspect for column in columns):
            return []
        new, old = (_correlations([getattr(c, side) for c in columns]) for side in ("new", "old"))
        products, doubts = new * old, []
        turned, kept = (products < 0).sum(1), (products > 0).sum(1)
        for place in np.argsort(kept - turned, kind="stable").tolist():
            column, row = columns[place], products[place]
            if (row > 0).any():
                self._supported.add(column.coding.name)
            if column.is_suspect and (row < 0).sum() > (row > 0).sum():
                other = int(row.argmin())
                pair = float(new[place, other]), float(old[place, other])
                doubts.append(_doubt(column, columns[other], pair))
                products[:, place] *= -1  # Its partners are then not at fault.
        return doubts

    def notes(self) -> list[str]:
        return [
            f"{quoted(each.coding.name)} is {quoted((each.coding.codes or each.coding.levels)[1])} "
            f"for {each.shares[0]:.0%} of these people, and for {each.shares[1]:.0%} in earlier "
            "deposits. If this file's two codes mean the opposite of theirs, --case turns them."
            for each in self._columns
            if each.shares and each.coding.name not in self._supported
        ]


def _ranks(values: Numbers) -> Numbers:
    """With mean 0 and spread 1. NaN where the value is missing, or if all are equal."""
    filled = np.sort(values[~np.isnan(values)])
    if not len(filled) or filled[0] == filled[-1]:
        return np.full(len(values), np.nan)
    twice = np.searchsorted(filled, values, "left") + np.searchsorted(filled, values, "right")
    ranks = np.where(np.isnan(values), np.nan, twice)
    standardised: Numbers = (ranks - np.nanmean(ranks)) / np.nanstd(ranks)
    return standardised


def _correlations(columns: list[Numbers]) -> Numbers:
    """Of each pair, on the rows that have both. 0 unless it is strong and sure."""
    present = (~np.isnan(columns)).astype(np.float64)
    values = np.nan_to_num(columns)
    rows = present @ present.T
    with np.errstate(all="ignore"):
        means = values @ present.T / rows
        variances = np.square(values) @ present.T / rows - means**2
        r = (values @ values.T / rows - means * means.T) / np.sqrt(variances * variances.T)
        is_clear = (np.abs(r) >= _STRONG) & (np.abs(r) * np.sqrt(rows - 1) >= _SURE)
    np.fill_diagonal(is_clear, False)
    return np.where(is_clear & (np.minimum(variances, variances.T) > 1e-9), r, 0.0)


def _shares(coding: Coding, new: Numbers, old: Numbers) -> tuple[float, float] | None:
    """Only if they are far apart, and each is about the other's complement."""
    new, old = new[~np.isnan(new)], old[~np.isnan(old)]
    if len(coding.levels) != 2 or min(len(new), len(old)) < 50:
        return None
    second = float(coding.levels[1]) if coding.kind == "number" else 1
    here, there = float(np.mean(new == second)), float(np.mean(old == second))
    is_mirrored = abs(here - there) > 0.4 and abs(here + there - 1) < 0.1 and 0 < here < 1
    return (here, there) if is_mirrored else None


def _doubt(column: _Column, other: _Column, pair: tuple[float, float]) -> Doubt:
    name, turn = column.coding.name, "reverse them in the file"
    if column.first_code:
        turn = f"give {flag('case', f'{name}={column.first_code}')}"
    either = f" The fault may also lie with {quoted(other.coding.name)}." * other.is_suspect
    return Doubt(
        f"Column {quoted(name)} may be coded the other way round: its correlation with "
        f"{quoted(other.coding.name)} is {pair[0]:+.2f} here, and {pair[1]:+.2f} in the ledger. "
        f"To turn its codes, {turn}. If it is right as it is, give {flag('confirm', name)}.{either}"
    )
