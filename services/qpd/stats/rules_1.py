"""The families as rules 1 priced and ran them, where that differs from today.

Released ledgers are audited against these, so no figure here may ever change.
"""

from dataclasses import replace

from qpd.stats.family import USABLE, Family

_TOOK_NO_SHARE = ("correlation", "regression", "anova")


def as_released(family: Family) -> Family:
    info = family.info
    if info.name in _TOOK_NO_SHARE:
        options = tuple(each for each in info.options if each.required or each == USABLE)
        return replace(family, info=replace(info, options=options))
    return family
