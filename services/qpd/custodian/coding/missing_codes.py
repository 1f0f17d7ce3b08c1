"""Finds numbers that stand for "refused" or "don't know", such as -1, -9, 98 and 999.

A code gives itself away by lying apart from the other values, or by piling up.
"""

import numpy as np
from numpy.typing import NDArray

from qpd.custodian.coding import names
from qpd.custodian.coding.cells import Doubt
from qpd.custodian.wording import flag, quoted

Numbers = NDArray[np.float64]
Counts = NDArray[np.intp]

_NINES = frozenset({99.9, 99.99, 999.9, *(10.0**width - 1 for width in range(2, 10))})
_HIGH = _NINES | {
    code
    for nines in (10**width - 1 for width in range(2, 10))
    for code in (nines - 1, nines - 2, nines - 3, *(nines // 9 * digit for digit in (6, 7, 8)))
}
_FAR_BELOW = frozenset({-9.0, -121.0, -313.0, -818.0, *(-code for code in _HIGH)})
_LOW = _FAR_BELOW | {*range(-11, 0), -13, -17, -21, -23, -27}
CODES = np.array(sorted(_LOW | _HIGH | {7, 8, 9}))
_MOST_CODES = 6


def suspected_codes(name: str, values: Numbers) -> list[float]:
    distinct, counts = np.unique(values[~np.isnan(values)], return_counts=True)
    found: list[float] = []
    for search in (_negative_codes, _far_below, _far_above, _single_digits, _piled_up):
        if len(distinct) > 1 and (codes := search(name, distinct, counts)):
            found += codes
            others = ~np.isin(distinct, codes)
            distinct, counts = distinct[others], counts[others]
    return sorted(found)


def doubt_about(name: str, codes: list[float], row: int | None = None) -> Doubt:
    texts = [f"{code:.10g}" for code in codes]
    options = " ".join(flag("missing", f"{name}={text}") for text in texts)
    is_one = len(codes) == 1
    return Doubt(
        f"{f'Row {row}, column' if row else 'Column'} {quoted(name)}: "
        f"{' and '.join(map(quoted, texts))} {'looks like a code' if is_one else 'look like codes'}"
        f" for a missing value. If so, give {options}. "
        f"If {'it is a real value' if is_one else 'they are real values'}, give "
        f"{flag('kind', f'{name}=number')}."
    )


def _negative_codes(name: str, distinct: Numbers, counts: Counts) -> list[float]:
    """Among values that are otherwise never negative."""
    size = int(np.searchsorted(distinct, 0))
    codes, rest = _parted(distinct, size)
    if not (0 < size <= _MOST_CODES and len(rest) and _LOW.issuperset(codes)):
        return []
    if _FAR_BELOW.issuperset(codes) or names.is_biobank_field(name):
        return codes
    if len(rest) < 2 or names.may_be_negative(name) or np.array_equal(distinct, -distinct[::-1]):
        return []
    if rest[0] - codes[-1] > rest[-1] - rest[0] and counts.sum() >= 10:
        return codes
    steps = 15 if counts[:size].sum() == 1 else 5
    if rest[0] - codes[-1] > steps * _spacing(rest[:11]) and counts.sum() >= 30:
        return codes
    step = np.gcd.reduce(np.minimum(rest, 1e15).astype(np.int64)) if _are_whole(rest) else 0
    # A true tail thins out: it does not skip a value and then hold several people.
    skips = np.diff(distinct[: size + 1]) > (step if step and not codes[-1] % step else 1)
    piled = counts[:size][skips] >= 4 if step else counts[:size] >= 3
    return codes if piled.any() else []


def _far_below(name: str, distinct: Numbers, counts: Counts) -> list[float]:
    """Among values of either sign, such as z-scores."""
    size = _run(distinct, _FAR_BELOW | {-8, -7})
    codes, rest = _parted(distinct, size)
    if not size or not len(rest) or not _FAR_BELOW.intersection(codes):
        return []
    gap = rest[0] - codes[-1]
    if codes[-1] <= -99 and rest[0] > codes[-1] / 3:
        return codes
    if counts.sum() >= 20 and gap > (rest[-1] - rest[0]) / 2:
        return codes
    return codes if counts[:size].max() >= 3 and gap > 4 * _spacing(rest[:6]) else []


def _far_above(name: str, distinct: Numbers, counts: Counts) -> list[float]:
    for size in range(_run(distinct[::-1], _HIGH), 0, -1):
        codes, rest = _parted(distinct, -size)
        held = counts[-size:]
        if not len(rest):
            continue
        lowest, edge = codes[0], rest[-1]
        is_plain = lowest in _NINES and (lowest > 100 or counts.sum() >= 20 or _is_binary(rest))
        if is_plain and edge < lowest / 3:
            return codes
        if len(rest) < 2 or names.is_batch(name):
            continue
        if held.sum() >= 2 and edge < lowest / 3 and counts.sum() >= 10:
            return codes
        # Such as 99 among BMIs: further from the rest than they are wide.
        widths = 1 if held.sum() >= 2 else 2 if lowest in _NINES else np.inf
        if lowest - edge > widths * (edge - rest[0]) and counts.sum() >= 30:
            return codes
        if held.max() >= 3 and lowest - edge > 5 * _spacing(rest[-6:]):
            return codes
    return []


def _single_digits(name: str, distinct: Numbers, counts: Counts) -> list[float]:
    """Such as 7 and 9 beside the answers 1 and 2."""
    size = _run(distinct[::-1], frozenset({7, 8, 9}))
    codes, rest = _parted(distinct, -size)
    if not size or len(rest) < 2 or rest[0] < 0 or not _are_whole(rest):
        return []
    if codes == [9] and _is_binary(rest):
        return codes
    ends_abruptly = counts[len(rest) - 1] >= 10 and codes[0] - rest[-1] >= (3 if size == 1 else 2)
    is_scale = rest[-1] - rest[0] == len(rest) - 1
    return codes if ends_abruptly and is_scale and not names.is_batch(name) else []


def _piled_up(name: str, distinct: Numbers, counts: Counts) -> list[float]:
    """Within the range of the true values."""
    codes = []
    for code in (-999, -99, -9, 999, 9999):
        place = int(np.searchsorted(distinct, code))
        if len(distinct) > 12 and place < len(distinct) and distinct[place] == code:
            near = np.delete(counts[max(place - 4, 0) : place + 5], min(place, 4))
            codes += [float(code)] if counts[place] > 4 * near.max() + 4 else []
    return codes


def _run(values: Numbers, codes: frozenset[float]) -> int:
    """How many of the first values are codes."""
    first = values[:_MOST_CODES].tolist()
    return next((place for place, value in enumerate(first) if value not in codes), len(first))


def _parted(distinct: Numbers, size: int) -> tuple[list[float], Numbers]:
    """The first `size` values, or the last if it is negative, and the rest."""
    first, last = distinct[:size], distinct[size:]
    return (last.tolist(), first) if size < 0 else (first.tolist(), last)


def _spacing(values: Numbers) -> float:
    return float(np.ptp(values) / (len(values) - 1)) if len(values) > 1 else np.inf


def _are_whole(values: Numbers) -> bool:
    return bool((values == np.round(values)).all())


def _is_binary(values: Numbers) -> bool:
    return values[:3].tolist() in ([0, 1], [1, 2])
