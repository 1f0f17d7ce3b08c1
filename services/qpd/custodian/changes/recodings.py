"""Stops an amendment that looks like the stored values in another coding, and not like news.

A deposit of an earlier release has no record of how it was read, so only its values can tell.
"""

import numpy as np
from numpy.typing import NDArray

from qpd.custodian.coding.one_copy import is_on_x, two_sexes
from qpd.custodian.coding.orientation import is_palindrome
from qpd.custodian.coding.variant_names import UNNAMED
from qpd.custodian.readings import ALL_VARIANTS, Readings
from qpd.custodian.storage.entry import Coding
from qpd.custodian.wording import flag, quoted
from qpd.errors import InputError
from qpd.stats.sample import Floats
from qpd.stats.variables import variable_key

_NEARLY_ALL = 0.9
_MANY = 20
"""Every correction of a status mirrors it, so a few are no sign of another coding."""
_SEVERAL = 3


def check_recoding(
    coding: Coding, stored: Floats, given: Floats, sexes: Floats | None, readings: Readings
) -> None:
    """Each array has all of the deposit's rows. `given` is NaN where the file has no value."""
    before = readings.before
    if before is None or readings.is_confirmed(coding):
        return
    both = ~np.isnan(stored + given)
    was_skipped = variable_key(coding.name) in before.skipped and np.isnan(stored).all()
    if was_skipped and not readings.is_declared(coding):
        skip = flag("kind", f"{coding.name}=skip")
        raise _doubt(coding, "was left out of the deposit", f"To leave it out, give {skip}.")
    if before.hard_calls and coding.dosage:
        raise _doubt(coding, "has dosages, and the deposit kept only calls", "Give --hard-calls.")
    if sexes is not None and is_on_x(coding.place) and both.any():
        if readings.own.doubled and not before.doubled:
            problem = "would count men's 0 or 1 on X as 0 or 2, which the deposit did not"
            raise _doubt(coding, problem, "Check that the file is the one you mean.")
        if before.doubled and not readings.own.doubled and _has_one_copy(stored, given, sexes):
            problem = "may give men 0 or 1 on X, as the deposit's own file did"
            raise _doubt(coding, problem, "The ledger has 0 or 2 for them, so write them so.")
    if readings.is_settled(coding):
        return
    old, new = stored[both], given[both]
    if _is_mirrored(coding, stored, both, new):
        advice = f"If the file is only coded the other way round, {_way_to_turn(coding)}."
        raise _doubt(coding, "would be mirrored for nearly everyone in the file", advice)
    if coding.kind == "number" and (factor := _factor(old, new)):
        scale = flag("scale", f"{coding.name}={1 / factor:.15g}")
        problem = f"would be multiplied by {factor:g} for nearly everyone in the file"
        raise _doubt(coding, problem, f"If the file is only in other units, give {scale}.")


def _is_mirrored(coding: Coding, stored: Floats, both: NDArray[np.bool_], new: Floats) -> bool:
    if coding.kind == "genotype":
        total = 2.0
    elif coding.kind == "number" and len(coding.levels) > 1:
        total = float(coding.levels[0]) + float(coding.levels[-1])
    elif len(coding.levels) == 2:
        total = 1.0
    else:
        return False
    old = stored[both]
    mirrored = np.isclose(old + new, total, atol=0.002)[2 * old != total]
    is_whole = both.sum() == np.count_nonzero(~np.isnan(stored))
    return len(mirrored) >= (_SEVERAL if is_whole else _MANY) and mirrored.mean() >= _NEARLY_ALL


def _way_to_turn(coding: Coding) -> str:
    if coding.kind != "genotype":
        is_status = len(coding.levels) == 2
        return f"give {flag('case', f'{coding.name}=VALUE')}" if is_status else "reverse it"
    if is_palindrome(coding.levels):
        return f"give {flag('strand', f'{coding.name}=opposite')}"
    if coding.levels == UNNAMED:
        return f"give {flag('counts', f'{coding.name}=mirrored')}"
    return "correct the alleles that it names"


def _factor(old: Floats, new: Floats) -> float | None:
    """The one factor, other than 0 and 1, that takes nearly all of the old values to the new."""
    old, new = old[old != 0], new[old != 0]
    if len(np.unique(old)) < _SEVERAL:
        return None
    with np.errstate(all="ignore"):
        ratios = new / old
        factor = float(np.median(ratios))
        is_shared = np.isclose(ratios, factor, rtol=1e-6, atol=0).mean() >= _NEARLY_ALL
    return factor if is_shared and abs(factor - 1) > 1e-6 and factor else None


def _has_one_copy(stored: Floats, given: Floats, sexes: Floats) -> bool:
    """Men are the sex with fewer heterozygotes. Recounted, their 0 and 1 have become 2 and 1."""
    groups = two_sexes(sexes)
    shares = [np.mean(np.abs(stored[group] - 1) < 0.5) for group in groups]
    for group, share in zip(groups, shares, strict=True):
        is_given = group & ~np.isnan(given)
        new = given[is_given]
        is_changed = (new != stored[is_given]) & (new > 0) & (new < 2)
        if share == min(shares) and is_changed.any() and (new.max() <= 1.02 or new.min() >= 0.98):
            return True
    return False


def _doubt(coding: Coding, problem: str, advice: str) -> InputError:
    every = f", or --confirm {ALL_VARIANTS} for all variants" * (coding.kind == "genotype")
    return InputError(
        f"{quoted(coding.name)} {problem}. {advice} If the change is meant, give "
        f"{flag('confirm', coding.name)}{every}."
    )
