"""Codes a column of labels."""

import re
from collections.abc import Sequence

import numpy as np

from qpd.custodian.coding import names
from qpd.custodian.coding.cells import Cells, Coded, label_key
from qpd.custodian.coding.sexes import sex_named
from qpd.custodian.limits import MAX_NAME_LENGTH
from qpd.custodian.storage.entry import Coding
from qpd.custodian.wording import did_you_mean, is_printable, listed, quoted
from qpd.errors import InputError
from qpd.stats.variables import MAX_LEVELS

RARE = 5
"""A label that fewer people hold is masked in the public catalogue."""

_PAIRS = (
    *(("control", "case"), ("controls", "cases"), ("unaffected", "affected")),
    *(("no", "yes"), ("n", "y"), ("false", "true"), ("negative", "positive"), ("neg", "pos")),
    *(("absent", "present"), ("alive", "dead"), ("censored", "event"), ("failure", "success")),
    *(("unexposed", "exposed"), ("untreated", "treated"), ("healthy", "diseased")),
    *(("nein", "ja"), ("non", "oui"), ("falsch", "wahr"), ("faux", "vrai"), ("-", "+")),
    *(("unchecked", "checked"), ("incomplete", "complete")),
)
_CONTROLS = {control for control, _ in _PAIRS} | {"ctrl", "placebo", "normal", "none", "never"}
_CASES = {case for _, case in _PAIRS} | {"died", "deceased", "death", "patient", "treatment"}
_PLAIN_WORDS = ("control", "case", "no", "yes", "false", "true")
_COMMON = _CONTROLS | _CASES | {"m", "f", "male", "female", "males", "females", "man", "woman"}


def code_labels(
    cells: Cells,
    known: Coding | None,
    case: str | None,
    declared: bool,
    notes: list[str],
    *,
    may_grow: bool = False,
) -> Coded:
    """`declared` says that the depositor called this a category, and so vouches for its labels."""
    if known and len(known.labels) == 2 and not declared:
        cells = _with_controls_word(cells, known)
    keys = [label_key(text) for text in cells.texts]
    people: dict[str, int] = {}
    spelling: dict[str, str] = {}
    for count, text, key in sorted(zip(-cells.counts(), cells.texts, keys, strict=True)):
        people[key] = people.get(key, 0) - int(count)
        spelling.setdefault(key, text)
    coding = known or Coding(cells.name, "category")
    order = [label_key(label) for label in coding.labels]
    new = sorted(people.keys() - set(order))
    if known and new:
        _check_new_labels(cells, keys, new, known, declared or may_grow, notes)
    elif not known:
        new = _first_order(cells, new, case)
    if len(order) + len(new) > MAX_LEVELS:
        raise InputError(
            f"Column {quoted(cells.name)} would have {len(order) + len(new):,} labels, and the "
            f"limit is {MAX_LEVELS}. Merge some, or give {cells.kind_flag('skip')}."
        )
    labels, levels, masked = list(coding.labels), list(coding.levels), []
    for key in new:
        labels.append(label := spelling.get(key, key))
        if len(label) > MAX_NAME_LENGTH or not is_printable(label):
            raise cells.error(keys.index(key), "is too long or holds a control code. Correct it.")
        if declared or case or key in _COMMON or people.get(key, RARE) >= RARE:
            levels.append(label)
        else:
            levels.append(mask(len(levels)))
            masked.append(label)
    if masked:
        notes.append(
            f"In {quoted(cells.name)}, fewer than {RARE} people hold {listed(masked)}. Each stays "
            f"a group, but the catalogue masks its label; {cells.kind_flag('category')} would "
            "publish it. If it is a typing slip, correct it."
        )
    if not known and len(new) == 1 and names.is_case_status(cells.name) and new[0] not in _COMMON:
        notes.append(
            f"{quoted(cells.name)} holds only {quoted(labels[0])}, so a later deposit's label "
            f"would be the case. If these are the cases, give {cells.case_flag(labels[0])}."
        )
    order += new
    values = cells.spread([order.index(key) for key in keys])
    explanation = listed(labels)
    if len(labels) == 2:
        explanation = f"{quoted(labels[1])} is the case, {quoted(labels[0])} is not"
    return Coded(coding._replace(levels=tuple(levels), labels=tuple(labels)), values, explanation)


def _first_order(cells: Cells, keys: list[str], case: str | None) -> list[str]:
    """Alphabetical, but the case comes second of two, even if this file holds only cases."""
    if case is not None:
        case = _find_case(cells, keys, case)
    elif len(keys) > 2:
        return keys
    elif len(keys) == 2:
        return case_last(keys)
    elif keys[0] in _CASES:
        case = keys[0]
    else:
        return keys
    return [next((key for key in keys if key != case), _partner(case)), case]


def _partner(case: str) -> str:
    return next((control for control, other in _PAIRS if other == case), f"not {case}")


def _with_controls_word(cells: Cells, known: Coding) -> Cells:
    """A ledger that began with cases alone made up a word for the others, such as `not ad`."""
    control, case = map(label_key, known.labels)
    others = set(map(label_key, cells.texts)) - {case}
    if control == f"not {case}" and len(others) == 1 and others <= {"control", "controls", "ctrl"}:
        return cells.relabelled(dict.fromkeys(others, known.labels[0]))
    return cells


def with_case_named(cells: Cells, known: Coding, case: str, may_reorder: bool) -> Coding:
    """Both labels of a variable that has one so far. Only an amendment can move that one."""
    spelling = {label_key(text): text for text in cells.texts}
    [label], key = known.labels, label_key(case)
    if key != label_key(label):
        first = (known.levels[0], label)
        key = _find_case(cells, sorted(spelling), case)
        second = (spelling.get(key, key),) * 2
    elif may_reorder:
        first = (next((spelling[k] for k in spelling if k != key), _partner(key)),) * 2
        second = (label, label)
    else:
        raise _case_came_first(cells, known)
    for text in (first[1], second[1]):
        if len(text) > MAX_NAME_LENGTH or not is_printable(text):
            raise InputError(f"The label {quoted(text)} is too long or holds a control code.")
    return known._replace(levels=(first[0], second[0]), labels=(first[1], second[1]))


def _case_came_first(cells: Cells, known: Coding) -> InputError:
    level = known.levels[0]
    return InputError(
        f"Earlier deposits hold only {quoted(level)} in {quoted(cells.name)}, and did not say that "
        "it is the case, so a second label would be. To make it the case, first run `qpd amend` "
        f"on such a deposit, with its own file and {cells.case_flag(level)}. To let the second "
        f"label be the case, give {cells.kind_flag('category')} and no --case."
    )


def case_last(keys: list[str]) -> list[str]:
    return sorted(keys, key=lambda key: (key in _CASES) - _denies(key, keys))


def mask(place: int) -> str:
    return f"(rare label {place + 1})"


def _denies(key: str, keys: list[str]) -> bool:
    denials = (f"(no|not|non|un|never)[-_ ]?{re.escape(other)}" for other in keys)
    return key in _CONTROLS or any(re.fullmatch(denial, key) for denial in denials)


def _find_case(cells: Cells, keys: list[str], case: str) -> str:
    if len(keys) > 2:
        raise InputError(
            f"--case needs a column of two values, and {quoted(cells.name)} holds "
            f"{listed(cells.texts)}. Name any that means missing with --missing."
        )
    if label_key(case) not in keys and (len(keys) == 2 or not _is_plain_case(case)):
        raise InputError(
            f"{quoted(cells.name)} holds no {quoted(case)}. {did_you_mean(case, cells.texts)}"
        )
    return label_key(case)


def _is_plain_case(case: str) -> bool:
    """A file of controls holds no case to check the spelling against."""
    return label_key(case) in _COMMON or case in ("0", "1", "2")


def recode_cases(cells: Cells, case: str, known: Coding, codes: tuple[float, float]) -> Coded:
    """Maps a later file's two values, however it writes them, onto the ledger's two."""
    keys = [label_key(text) for text in cells.texts]
    case_key = label_key(case)
    # A file of controls holds no case, but the ledger's own word for one is no slip.
    if len(set(keys)) > 1 or case_key not in map(label_key, known.labels[1:]):
        _find_case(cells, sorted(set(keys)), case)
    earlier = [_meaning(label) for label in known.labels]
    others = set(map(_meaning, set(keys) - {case_key}))
    if earlier and (_meaning(case_key) == earlier[0] or earlier[1] in others):
        raise InputError(
            f"In {quoted(cells.name)} the first deposit made {quoted(known.labels[1])} the case, "
            "and that cannot change. Leave out --case, or give it this file's word for that."
        )
    values = cells.spread(np.array([codes[key == case_key] for key in keys], np.float64))
    return Coded(known, values, f"{quoted(case)} is the case, stored as {quoted(known.levels[1])}")


def _meaning(label: str) -> str:
    return sex_named(label) or label_key(label)


def names_a_case(labels: Sequence[str]) -> bool:
    """Whether the words themselves say which of two labels is the case."""
    keys = [label_key(label) for label in labels]
    return any(key in _CASES or _denies(key, keys) for key in keys)


def are_plain_words(labels: Sequence[str]) -> bool:
    return all(label_key(label) in _PLAIN_WORDS for label in labels)


def recode_words(cells: Cells, known: Coding, codes: tuple[float, float]) -> Coded:
    """Words in a column that earlier deposits wrote as two numbers."""
    keys = [label_key(text) for text in cells.texts]
    for place, key in enumerate(keys):
        if known.levels != ("0", "1") or key not in _PLAIN_WORDS:
            raise cells.error(
                place,
                f"is not a number, and earlier deposits hold {listed(known.levels)}. Give "
                f"{cells.case_flag()} with this file's word for {_second_level(known)}.",
            )
    values = cells.spread([codes[key in _CASES] for key in keys])
    return Coded(known, values, "case, yes and true are stored as 1")


def _second_level(known: Coding) -> str:
    """The ledger stores PLINK's 2 as 1, but its depositor knows it as 2."""
    return "what the first deposit wrote as 2" if known.status else quoted(known.levels[1])


def _check_new_labels(
    cells: Cells, keys: list[str], new: list[str], known: Coding, declared: bool, notes: list[str]
) -> None:
    place = keys.index(new[0])
    if len(known.labels) == len(new) == 1 and not declared:
        pair = [label_key(known.labels[0]), *new]
        if case_last(pair) != pair:
            raise _case_came_first(cells, known)
    # A third label would put every two-group test of this variable out of everyone's reach.
    if len(known.labels) == 2 and not declared:
        raise cells.error(
            place,
            f"is new: earlier deposits hold only {listed(known.levels)}. If this file spells the "
            f"two in another way, give {cells.case_flag()} with its word for "
            f"{quoted(known.levels[1])}. Give {cells.missing_flag(cells.texts[place])} if it "
            f"means missing, or {cells.kind_flag('category')} if it is a true third group.",
        )
    here, there = ({text.isdecimal() for text in texts} for texts in (keys, known.labels))
    if not declared and here.isdisjoint(there):
        raise cells.error(
            place,
            f"is new, and earlier deposits hold {listed(known.levels)}: one may be codes for the "
            f"other. Write this column as they did, or give {cells.kind_flag('category')} if "
            "these are further groups.",
        )
    added = [cells.texts[keys.index(key)] for key in new]
    notes.append(f"{quoted(cells.name)} has {listed(known.levels)}, and gains {listed(added)}.")
