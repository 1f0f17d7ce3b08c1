"""A variable's levels after an amendment. One that was a slip would bar every two-group test."""

from collections.abc import Iterable

import numpy as np

from qpd.custodian.coding.cells import label_key
from qpd.custodian.coding.labels import case_last, mask
from qpd.custodian.coding.numbers import public_levels
from qpd.custodian.storage.entry import Coding
from qpd.stats.sample import Floats


def without_unused_levels(coding: Coding, columns: Iterable[Floats]) -> Coding:
    """`columns` are the variable's values in every deposit. Two levels are never made one."""
    if coding.kind == "genotype" or len(coding.levels) in (1, 2):
        return coding
    values = np.concatenate(list(columns))
    if coding.kind == "number":
        levels = public_levels(values, None)
        is_same = len(levels) < 2 or levels == coding.levels
        return coding if is_same else coding._replace(levels=levels, codes=())
    used = [int(code) for code in np.unique(values[values >= 0])]
    if not 2 <= len(used) < len(coding.levels):
        return coding
    # Labels that came together are in alphabetical order. Any other order says which is the case.
    keys = list(map(label_key, coding.labels))
    if len(used) == 2 and keys == sorted(keys):
        used = [keys.index(key) for key in case_last([keys[code] for code in used])]
    labels = tuple(coding.labels[code] for code in used)
    levels = tuple(
        label if label in coding.levels else mask(place) for place, label in enumerate(labels)
    )
    return coding._replace(levels=levels, labels=labels, codes=())


def recoded(values: Floats, old: Coding, new: Coding) -> Floats:
    """A category's values are positions among its labels."""
    if old.kind != "category":
        return values
    codes = [new.labels.index(label) if label in new.labels else np.nan for label in old.labels]
    return np.array([*codes, np.nan])[np.nan_to_num(values, nan=-1).astype(np.intp)]
