"""Chooses between the codes and the value labels of a Stata or SPSS variable."""

import re
from collections.abc import Mapping

from qpd.custodian.coding.cells import Cells, label_key
from qpd.custodian.coding.context import Context
from qpd.custodian.coding.labels import are_plain_words, names_a_case
from qpd.custodian.coding.sexes import sex_named
from qpd.custodian.storage.entry import Coding
from qpd.custodian.wording import listed, quoted

_NO_ANSWER = re.compile(
    r"[-\d. ]*(refus(ed|al)|(do not|don.?t) know|dk|prefer not to (answer|say)|missing|"
    r"no (answer|response)|not (answered|ascertained|applicable|asked|stated)|inapplicable)"
)


def apply_value_labels(
    cells: Cells,
    labels: Mapping[str, str],
    known: Coding | None,
    kind: str | None,
    case: str | None,
    file: Context,
) -> tuple[Cells, str | None]:
    """The cells to code, and which of them is the case."""
    keys = [key for key in map(label_key, cells.texts) if key in labels]
    if absent := {key for key in keys if _NO_ANSWER.fullmatch(label_key(labels[key]))}:
        words = sorted({labels[key] for key in absent})
        file.notes.append(f"In {quoted(cells.name)}, read as missing: {listed(words)}.")
        cells = cells.without(lambda text: label_key(text) in absent)
    held = [label_key(text) for text in cells.texts]
    answers = {
        code: text for code, text in labels.items() if not _NO_ANSWER.fullmatch(label_key(text))
    }
    if kind not in (None, "category") or (case is not None and label_key(case) in held):
        return cells, case
    if kind is None and not (known and known.kind == "category"):
        if not answers.keys() >= set(held):
            return cells, case
        is_understood = known and (known.labels or are_plain_words([answers[key] for key in held]))
        if known and case is None and not (is_understood and len(known.levels) == 2):
            return cells, case
    pair = list(answers.values())
    # Of two labels that do not say which is the case, the codes do: it is the greater.
    if not (known or kind or case) and len(pair) == len(held) == 2:
        case = None if names_a_case(pair) or all(map(sex_named, pair)) else pair[1]
    return cells.relabelled(answers), case
