"""Tells other units or another scale from an honest difference between sites."""

import math
import re

import numpy as np
from numpy.typing import NDArray

from qpd.custodian.coding import names
from qpd.custodian.coding.cells import Doubt
from qpd.custodian.coding.numbers import SMALL_CODE
from qpd.custodian.wording import flag, quoted

Numbers = NDArray[np.float64]

ENOUGH = 10
"""The fewest values that show a spread."""

_LEAST_FACTOR = 1.9
"""Pounds against kilograms, at 2.2, is the closest pair of units in common use."""
_LEAST_FACTOR_OF_TIME = 6.0
"""Cohorts honestly differ severalfold in age and follow-up, and units of time by 7 or more."""
_APART = 2.5
"""How far the medians of the logs must lie apart, in standard deviations."""
_SPREAD_FACTOR = 8.0

_TIME = re.compile(r"(?<![a-z])age|time|days|weeks|months|years|yrs|follow|durat")
_FACTORS = (
    *((10.0**power, "", "") for power in (1, 2, 3, 6)),
    (2.20462, "w(eigh)?t|mass", "kilograms and pounds"),
    (2.54, "h(eigh)?t|length|waist|hip|circ", "inches and centimetres"),
    (18.016, "gluc", "mmol/l and mg/dl"),
    (38.67, "chol|[lh]dl", "mmol/l and mg/dl"),
    (88.57, "trig|^tg", "mmol/l and mg/dl"),
    (88.4, "creat", "mg/dl and µmol/l"),
    (7.0, _TIME.pattern, "weeks and days"),
    (12.0, _TIME.pattern, "years and months"),
    (30.4375, _TIME.pattern, "months and days"),
    (365.25, _TIME.pattern, "years and days"),
)
"""Each with the names that it suits."""

_MULTIPLE, _SIGNS, _SPREAD, _SHIFTED = "multiple", "signs", "spread", "shifted"
OFFSET = "offset"
"""Only the origin differs, which no test within sites can see."""


def other_units(name: str, old: Numbers, new: Numbers) -> str | None:
    """How the values differ, if by more than sites do. Neither holds NaN."""
    if max(len(old), len(new)) < ENOUGH or names.is_batch(name):
        return None
    if names.is_component(name):
        return None  # Principal components have no units, and are meant to tell sites apart.
    if _are_codes(old) and _are_codes(new):
        return _SHIFTED if _is_shifted(old, new) else None
    for unsigned, signed in ((old, new), (new, old)):
        if _gains_a_sign(unsigned, signed):
            return OFFSET if _is_offset(unsigned, signed) else _SIGNS
    if max(np.mean(old < 0), np.mean(new < 0)) < 0.05:
        return _MULTIPLE if _is_multiple(name, old[old > 0], new[new > 0]) else None
    narrow, wide = sorted(map(_spread, (old, new)))
    is_known = min(len(old), len(new)) >= 2 * ENOUGH and narrow > 0
    return _SPREAD if is_known and wide > _SPREAD_FACTOR * narrow else None


def units_doubt(name: str, old: Numbers, new: Numbers, difference: str) -> Doubt:
    ranges = f"Column {quoted(name)} runs {_range(new)} here, and {_range(old)} in the ledger."
    if difference == _MULTIPLE:
        ratio = float(np.median(old[old > 0]) / np.median(new[new > 0]))
        factor, units = _likely_factor(name, ratio)
        cause = (
            f"It may be in other units{f', such as {units}' if units else ', or logged'}. "
            f"To convert it, give {flag('scale', f'{name}={factor}')}"
            f"{'' if factor == 'FACTOR' else ', if that is the right factor'}."
        )
    elif difference == _SHIFTED:
        cause = "One may number its answers from 0 and the other from 1. Number them alike."
    else:
        cause = (
            "One may be logged, standardised or in other units. Write it as earlier deposits did, "
            f"or multiply it with {flag('scale', f'{name}=FACTOR')}."
        )
    return Doubt(f"{ranges} {cause} If it is right as it is, give {flag('confirm', name)}.")


def _are_codes(values: Numbers) -> bool:
    return bool(np.abs(values).max() <= SMALL_CODE and (values == np.round(values)).all())


def _is_shifted(old: Numbers, new: Numbers) -> bool:
    """The same few answers, from 0 in one and from 1 in the other, with both ends common."""
    (ours, our_counts), (theirs, their_counts) = sorted(
        map(np.unique_counts, (old, new)), key=lambda each: each[0][0]
    )
    is_common = min(our_counts[0], their_counts[-1]) >= ENOUGH
    expected = min(our_counts[0] / our_counts.sum(), their_counts[-1] / their_counts.sum())
    is_missed = expected * min(len(old), len(new)) >= 5
    is_scale = len(ours) > 2 and ours[0] == 0 and np.array_equal(ours + 1, theirs)
    return bool(is_scale and is_common and is_missed)


def _gains_a_sign(unsigned: Numbers, signed: Numbers) -> bool:
    if len(unsigned) < ENOUGH or unsigned.min() < 0:
        return False
    negative = int(np.count_nonzero(signed < 0))
    if negative and np.median(unsigned) - signed.max() > 3 * _spread(unsigned) > 0:
        return True
    # The chance that the negative values would all fall in one file, if the files were alike.
    log_chance = negative * math.log(len(signed) / (len(signed) + len(unsigned)))
    return negative >= max(0.15 * len(signed), 3) and log_chance < math.log(1e-5)


def _is_offset(unsigned: Numbers, signed: Numbers) -> bool:
    """Logs of values so far from 0 would have a far smaller spread."""
    if len(signed) < ENOUGH or (abs(signed.mean()) < 0.01 and abs(signed.std() - 1) < 0.05):
        return False
    narrow, wide = sorted((unsigned.std(), signed.std()))
    return bool(wide < 1.75 * narrow and np.median(unsigned) > 5 * wide)


def _is_multiple(name: str, old: Numbers, new: Numbers) -> bool:
    few, many = sorted((np.log(old), np.log(new)), key=len)
    if not len(few) or len(many) < ENOUGH:
        return False
    if len(few) < ENOUGH and many.min() <= np.median(few) <= many.max():
        return False
    distance = abs(float(np.median(few) - np.median(many)))
    spread = max(_spread(logs) for logs in (few, many) if len(logs) >= ENOUGH)
    least = _LEAST_FACTOR_OF_TIME if _TIME.search(name.lower()) else _LEAST_FACTOR
    margin = 2 / math.sqrt(len(few)) + 2 / math.sqrt(len(many))
    return distance > max(math.log(least), (_APART + margin) * spread)


def _spread(values: Numbers) -> float:
    """A standard deviation that outliers do not move."""
    low, high = np.quantile(values, [0.1, 0.9])
    return float(high - low) / 2.563


def _range(values: Numbers) -> str:
    """Of nine values in ten, rounded, so that it gives away nobody's own."""
    low, high = (float(f"{end:.3g}") for end in np.quantile(values, [0.05, 0.95]))
    return f"mostly from {low:,.10g} to {high:,.10g}"


def _likely_factor(name: str, ratio: float) -> tuple[str, str]:
    distances = {
        (factor, units): abs(math.log(factor) - abs(math.log(ratio)))
        for factor, suits, units in _FACTORS
        if re.search(suits, name.lower())
    }
    near = [each for each in distances if distances[each] < math.log(1.3)]
    if not near:
        return "FACTOR", ""
    factor, units = min(near, key=lambda each: (not each[1], distances[each]))
    return f"{'' if ratio > 1 else '1/'}{factor:.10g}", units
