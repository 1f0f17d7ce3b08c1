"""Records how a file is read, and holds an amendment against the record of its deposit.

A correction may be written as the deposit's file was, or as the ledger is. Where the two give
different values, only the custodian knows which is meant.
"""

from itertools import compress

import numpy as np

from qpd.custodian.coding.cells import Coded, Doubt, label_key, missing_marks
from qpd.custodian.coding.status import AS_PLINKS_STATUS
from qpd.custodian.options import ReadOptions
from qpd.custodian.readers.table import TextColumn, tidy
from qpd.custodian.storage.entry import Coding
from qpd.custodian.storage.reading import Reading
from qpd.custodian.wording import flag, quoted
from qpd.errors import InputError
from qpd.stats.variables import variable_key

ALL_VARIANTS = "variants"
"""What --confirm takes in the place of each variant's name."""

_TURNS = {
    "opposite": "was on the other strand than the ledger's",
    "same": "was on the ledger's strand",
    "unknown": "was left out, as its strand was in doubt",
}


class Readings:
    """`own` grows as the file is read. `before` is of the deposit that the file amends, if any."""

    def __init__(self, options: ReadOptions, before: Reading | None = None) -> None:
        self.before = before
        self._kinds = {variable_key(name): variable_key(k) for name, k in options.kinds.items()}
        self._cases = {variable_key(name): str(case) for name, case in options.cases.items()}
        self._confirmed = set(map(variable_key, options.confirm))
        self.own = Reading(
            scales={variable_key(name): factor for name, factor in options.scales.items()},
            missing=options.missing,
            skipped=tuple(key for key, kind in self._kinds.items() if kind == "skip"),
            hard_calls=options.hard_calls,
        )
        self._answered: set[str] = set()

    def is_confirmed(self, coding: Coding) -> bool:
        is_covered = coding.kind == "genotype" and ALL_VARIANTS in self._confirmed
        return is_covered or variable_key(coding.name) in self._confirmed

    def is_settled(self, coding: Coding) -> bool:
        """Whether an option says how the file writes this variable."""
        key = variable_key(coding.name)
        is_recoded = key in self._cases or self._kinds.get(key) == "status"
        is_answered = key in self.own.scales or key in self._answered
        return is_recoded or is_answered or self.is_confirmed(coding)

    def is_declared(self, coding: Coding) -> bool:
        return variable_key(coding.name) in self._kinds or self.is_settled(coding)

    def offer_column(self, column: TextColumn, coded: Coded) -> None:
        """The values are in the column's own order. Raises `Doubt`."""
        key = variable_key(column.name)
        if codes := _codes(column, coded, self._cases.get(key)):
            self.own.codes[key] = codes
        if self.before is None or key in self._confirmed or self.is_confirmed(coded.coding):
            return
        if key not in self._kinds and self.before.missing:
            _check_missing(column, coded, self.before.missing)
        if self.is_settled(coded.coding):
            return
        if factor := self.before.scales.get(key):
            option = flag("scale", f"{column.name}={factor!r}")
            raise _doubt(column.name, f"was multiplied by {factor:g}", option)
        if key in self.before.codes:
            _check_codes(column, coded, self.before.codes[key])

    def offer_variant(
        self, coding: Coding, option: str, answer: str, is_given: bool, matters: bool
    ) -> None:
        """`answer` is to `option`, strand or counts. It is moot if everyone has one copy."""
        key = variable_key(coding.name)
        if answer != "same":
            self.own.turned[key] = answer
        if self.before is None:
            return
        earlier = self.before.turned.get(key, "same")
        if is_given:
            self._answered.add(key)
        elif answer != earlier and matters and not self.is_confirmed(coding):
            raise _variant_doubt(coding.name, option, earlier)


def _codes(column: TextColumn, coded: Coded, case: str | None) -> dict[str, str]:
    coding, values, explanation = coded
    if coding.kind == "genotype" or len(coding.levels) != 2:
        return {}
    if explanation == AS_PLINKS_STATUS:
        return {"0": "", "1": coding.levels[0], "2": coding.levels[1]}
    codes = {} if case is None else {label_key(case): coding.levels[1]}
    for level, value in _stored_values(coding).items():
        if (is_held := values == value).any():
            codes[label_key(tidy(next(compress(column.cells(), is_held))))] = level
    words = coding.labels if coding.kind == "category" else coding.levels
    plain = set(zip(map(label_key, words), coding.levels, strict=True))
    return {code: level for code, level in codes.items() if (code, level) not in plain}


def _stored_values(coding: Coding) -> dict[str, float]:
    is_number = coding.kind == "number"
    return {level: float(level if is_number else n) for n, level in enumerate(coding.levels)}


def _filled(column: TextColumn, coded: Coded) -> dict[str, float]:
    """Each text that was read as a value."""
    pairs = dict(zip(column.cells(), coded.values.tolist(), strict=True))
    return {tidy(text): value for text, value in pairs.items() if not np.isnan(value)}


def _check_missing(column: TextColumn, coded: Coded, marks: tuple[str, ...]) -> None:
    if text := next(filter(missing_marks(column.name, marks), _filled(column, coded)), None):
        option = flag("missing", f"{column.name}={text}")
        raise _doubt(column.name, f"had {quoted(text)} for a missing value", option)


def _check_codes(column: TextColumn, coded: Coded, codes: dict[str, str]) -> None:
    name, stored = column.name, _stored_values(coded.coding)
    for text, value in _filled(column, coded).items():
        level = codes.get(label_key(text))
        if level is None or stored.get(level) == value:
            continue
        case = next((code for code in codes if codes[code] == coded.coding.levels[-1]), "VALUE")
        option = flag("kind", f"{name}=status") if "" in codes.values() else None
        meaning = f"the ledger's {quoted(level)}" if level else "a missing value"
        raise _doubt(
            name, f"had {quoted(text)} for {meaning}", option or flag("case", f"{name}={case}")
        )


def _doubt(name: str, how: str, option: str) -> Doubt:
    return Doubt(
        f"In the deposit's own file, {quoted(name)} {how}. If this file is written in the same "
        f"way, give {option}. If it is written as the ledger is, give {flag('confirm', name)}."
    )


def _variant_doubt(name: str, option: str, earlier: str) -> InputError:
    if option == "counts":
        return InputError(
            f"In the deposit's own file, {quoted(name)} counted the other allele than the ledger. "
            f"If it does here too, give {flag('counts', f'{name}=mirrored')}, and if not, "
            f"{flag('counts', f'{name}=same')}. Without the name, either answers for all variants."
        )
    return InputError(
        f"In the deposit's own file, {quoted(name)} {_TURNS.get(earlier, 'was recounted')}, and "
        "this file does not show the same. If it is on the other strand here, give "
        f"{flag('strand', f'{name}=opposite')}, if on the ledger's, "
        f"{flag('strand', f'{name}=same')}, and to leave it out, "
        f"{flag('strand', f'{name}=unknown')}. Without the name, each answers for all A/T and C/G "
        "variants."
    )
