"""One column's distinct texts, and the errors that point at a cell."""

import re
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import count
from string import ascii_lowercase
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qpd.custodian.readers.table import TextColumn, tidy
from qpd.custodian.storage.entry import Coding
from qpd.custodian.wording import flag, name_and_value, quoted
from qpd.errors import InputError
from qpd.stats.variables import variable_key

MISSING = frozenset(
    {"", "na", "n/a", "n.a.", "#n/a", "#na", "<na>", "nan", "null", "#null!", "\\n", ".", "?"}
    | {f".{tag}" for tag in f"{ascii_lowercase}_"}  # Stata's and SAS's reasons for a missing value.
)
DASHES = frozenset({"-", "--", "\u2013", "\u2014", "none"})
"""Missing among numbers and genotypes. Among labels, `-` and `none` may well be answers."""


def label_key(text: str) -> str:
    """As for names. A whole number is also the same label as 1, 1.0 and 1,0."""
    whole = re.fullmatch(r"(-?[0-9]+)[.,]0{1,2}", text)
    return whole[1] if whole else variable_key(text)


def missing_marks(column: str, missing: Sequence[str]) -> Callable[[str], bool]:
    """Tells a missing cell of this column. `missing` has more marks, each as TEXT or NAME=TEXT."""
    more = {label_key(text.strip()) for text in missing}
    for name, text in map(name_and_value, missing):
        if variable_key(name) == variable_key(column):
            more.add(label_key(text))
    return lambda text: text.lower() in MISSING or (bool(more) and label_key(text) in more)


class Doubt(InputError):
    """A question about one column. All of a file's are put together, to be answered in one go."""


class Coded(NamedTuple):
    coding: Coding
    values: NDArray[np.float64]
    explanation: str = ""


@dataclass(frozen=True, slots=True)
class Cells:
    name: str
    texts: list[str]
    """In order of first appearance, without the missing ones."""
    codes: NDArray[np.int32]
    """Each row's position in `texts`, or -1."""
    row_numbers: Sequence[int]
    typed: bool

    @classmethod
    def of(cls, column: TextColumn, row_numbers: Sequence[int]) -> "Cells":
        places: defaultdict[str, int] = defaultdict(count().__next__)
        codes = np.fromiter(map(places.__getitem__, column.cells()), np.int32)
        return cls(column.name, list(map(tidy, places)), codes, row_numbers, column.typed)

    def without(self, absent: Callable[[str], object]) -> "Cells":
        kept = np.array([not absent(text) for text in self.texts] + [False])
        if kept[:-1].all():
            return self
        places = np.where(kept, np.cumsum(kept) - 1, -1).astype(np.int32)
        texts = [text for text, keep in zip(self.texts, kept.tolist(), strict=False) if keep]
        return replace(self, texts=texts, codes=places[self.codes])

    def relabelled(self, labels: Mapping[str, str]) -> "Cells":
        texts = [labels.get(label_key(text), text) for text in self.texts]
        return replace(self, texts=texts, typed=False)

    def counts(self) -> NDArray[np.intp]:
        return np.bincount(self.codes + 1, minlength=len(self.texts) + 1)[1:]

    def share(self, flags: Sequence[bool]) -> float:
        """The share of the filled cells whose text is flagged."""
        counts = self.counts()
        return float(counts[np.array(flags, bool)].sum() / max(counts.sum(), 1))

    def spread(self, values: Sequence[float] | NDArray[np.float64]) -> NDArray[np.float64]:
        """From a value for each text to a value for each row."""
        return np.append(np.asarray(values, np.float64), np.nan)[self.codes]

    def error(self, place: int, problem: str) -> InputError:
        row = self.row_numbers[int(np.argmax(self.codes == place))]
        return InputError(
            f"Row {row}, column {quoted(self.name)}: {quoted(self.texts[place])} {problem}"
        )

    def kind_flag(self, kind: str) -> str:
        return flag("kind", f"{self.name}={kind}")

    def missing_flag(self, text: str) -> str:
        return flag("missing", f"{self.name}={text[:60]}")

    def case_flag(self, value: str = "VALUE") -> str:
        return flag("case", f"{self.name}={value}")
