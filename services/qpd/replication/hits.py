"""The rows of a summary file that pass the threshold."""

import math
import re
from collections.abc import Iterator, Sequence
from decimal import Decimal
from typing import NamedTuple

from scipy.special import ndtri_exp

from qpd.custodian.coding.variant_names import place_in
from qpd.custodian.wording import counted, flag, listed, quoted
from qpd.errors import InputError
from qpd.replication.cells import Cells, cleaned, plain_number
from qpd.replication.layouts import Layout
from qpd.replication.rows import Row
from qpd.stats.tails import log_p_normal
from qpd.stats.variables import place_of, variable_key

_LOG_TEN = math.log(10)
_LOG_UNDERFLOW = -308 * _LOG_TEN


class Hit(NamedTuple):
    row: int
    log_p: float
    name: str
    alias: str
    """A second name, where the file has one."""
    place: str | None
    effect_allele: str
    other_allele: str
    reference: str
    """The allele of the reference genome. Like any text here, it is empty if unknown."""
    frequency: float | None
    effect: float | None
    """A beta, or the log of an odds ratio. Where the file has neither, a z."""
    error: float | None
    size: float | None

    @property
    def z(self) -> float:
        """Positive. From the p-value, which tools guard and round less than the effect."""
        return z_of(self.log_p)

    @property
    def label(self) -> str:
        return self.name or self.place or f"row {self.row}"


def z_of(log_p: float) -> float:
    return float(-ndtri_exp(log_p - math.log(2)))


class HitReader:
    def __init__(self, layout: Layout, threshold: float) -> None:
        self._layout, self._places, self._cells = layout, layout.places, Cells(layout)
        self._threshold, self._log_threshold = threshold, math.log(threshold)
        self.rows = 0
        """Of the additive test."""
        self._untested = 0
        self._other_tests: dict[str, None] = {}
        self._traits: set[str] = set()
        self._zero: Row | None = None
        self._has_small_p = False

    def hits(self, body: Iterator[Row]) -> Iterator[Hit]:
        test = self._places.get("test")
        # Most rows are settled by one conversion: their p-value, or its log, is plainly no hit's.
        column, low, high = self._places.get("p"), self._threshold, 1.0
        if column is None:
            high = -math.log10(self._threshold)
            column, low = self._places.get("log10_p"), -high
        for row in body:
            cells = row[1]
            if test is not None and cells[test] != "ADD" and not self._is_additive(row):
                continue
            try:
                if column is not None and low < float(cells[column]) < high:
                    self.rows += 1
                    continue
            except ValueError:
                pass
            if hit := self._hit(row):
                yield hit
        self._check_whole()

    def notes(self) -> list[str]:
        notes = []
        if self._untested:
            notes.append(f"Left out, as they have no p-value: {counted(self._untested, 'row')}.")
        if self._other_tests:
            notes.append(f"Only ADD was read, and no row of {listed(list(self._other_tests))}.")
        if joint := [name for name in self._other_tests if re.match("ADDx|DOMDEV|ADD-INT", name)]:
            notes.append(
                f"The study's model also has {listed(joint)}, so its ADD effects are not those of "
                "the plain additive model that the ledger fits."
            )
        return notes

    def _is_additive(self, row: Row) -> bool:
        if row[1][self._places["test"]] in self._other_tests:
            return False
        name = self._cells.text(row, "test")
        if variable_key(name).strip(".") == "add":
            return True
        if len(self._other_tests) < 200 and not _is_blank_or_header(row[1], self._layout.header):
            self._other_tests[name] = None
        return False

    def _check_whole(self) -> None:
        if not self.rows and self._other_tests:
            raise InputError(
                f"The column {quoted(self._layout.column('test'))} has "
                f"{listed(list(self._other_tests))} but no ADD, and the ledger tests an additive "
                "effect. If the rows are additive all the same, give --column test=none."
            )
        if not self.rows:
            raise InputError("The file has a header and no rows.")
        if self._zero and not self._has_small_p:
            raise self._cells.error(
                self._zero,
                "p",
                "may be too small to write, or only rounded, and no standard error tells which. "
                "Write the p-values in full, as in 3e-12.",
            )

    def _hit(self, row: Row) -> Hit | None:
        if _is_blank_or_header(row[1], self._layout.header):
            return None
        self.rows += 1
        effect, error = self._effect(row), self._cells.number(row, "se")
        if error is not None and error < 0:
            raise self._cells.error(row, "se", "is negative, so it is no standard error.")
        error = error if error and math.isfinite(error) and self._layout.scale != "z" else None
        log_p = self._log_p(row, effect, error)
        self._untested += log_p is None
        if log_p is None or log_p >= self._log_threshold:
            return None
        self._check_trait(row)
        names = [text for at in self._layout.names if (text := cleaned(row[1][at]))] + ["", ""]
        allele = self._cells.text(row, "effect_allele").upper()
        reference = self._cells.text(row, "reference").upper()
        other = self._cells.text(row, "other_allele").upper()
        if (not other or "," in other) and self._layout.alternate is not None:
            alternate = cleaned(row[1][self._layout.alternate]).upper()
            other = alternate if allele == reference else reference
        frequency = self._cells.number(row, "frequency")
        if frequency is not None and not 0 <= frequency <= 1:
            raise self._cells.error(row, "frequency", "is not a frequency from 0 to 1.")
        place = self._place(row) or place_in(names[0]) or place_in(names[1])
        alleles, figures = (allele, other, reference), (frequency, effect, error)
        return Hit(
            row[0],
            log_p,
            names[0],
            names[1],
            place,
            *alleles,
            *figures,
            self._cells.count(row, "n"),
        )

    def _check_trait(self, row: Row) -> None:
        if trait := self._cells.text(row, "trait"):
            self._traits.add(trait)
        if len(self._traits) > 1:
            raise InputError(
                f"The hits are of several traits, such as {listed(sorted(self._traits))}. Keep the "
                "rows of one. If they are all the same trait, give --column trait=none."
            )

    def _place(self, row: Row) -> str | None:
        position = self._cells.count(row, "position")
        if position is not None and position != int(position):
            raise self._cells.error(row, "position", "is not a position in base pairs.")
        chromosome = self._cells.text(row, "chromosome").removesuffix(".0")
        return place_of(chromosome, int(position or 0))

    def _effect(self, row: Row) -> float | None:
        """None where it has no direction or no size."""
        effect = self._cells.number(row, "z" if self._layout.scale == "z" else "log_odds")
        if effect is None:
            effect = self._cells.number(row, "beta")
        if effect is None and (ratio := self._cells.number(row, "odds_ratio")):
            if ratio < 0:
                way_out = flag("column", f"log_odds={self._layout.column('odds_ratio')}")
                raise self._cells.error(
                    row, "odds_ratio", f"is negative. For logs, give {way_out}."
                )
            effect = math.log(ratio)
        return effect if effect and math.isfinite(effect) else None

    def _log_p(self, row: Row, effect: float | None, error: float | None) -> float | None:
        stated = self._stated_log_p(row)
        if stated is not None and stated > -math.inf:
            self._has_small_p |= stated < self._log_threshold
            return stated
        if stated is None and self._places.keys() & {"p", "log10_p"}:
            return None  # The tool withheld it, as when a fit fails.
        z = self._cells.number(row, "z") or math.sqrt(abs(self._cells.number(row, "chisq") or 0))
        if effect and error and not z:
            z = effect / error
        if z:
            return log_p_normal(min(abs(z), 1e6), "two-sided")
        if stated is None:
            return None
        if "p" in self._places:
            self._zero = self._zero or row
        return _LOG_UNDERFLOW

    def _stated_log_p(self, row: Row) -> float | None:
        """Minus infinity for a p-value that is written as 0, or as below some loose bound."""
        text = self._cells.text(row, "p")
        if not text or ("log10_p" in self._places and self._cells.text(row, "log10_p")):
            # Tools differ in the sign that they give the log, and only one sign is possible.
            log10_p = self._cells.number(row, "log10_p")
            return None if log10_p is None else -abs(log10_p) * _LOG_TEN
        written = text.lstrip("<\u2264 ")
        p = self._cells.parsed(row, "p", written)
        if not 0 <= p <= 1:
            way_out = flag("column", f"log10_p={self._layout.column('p')}")
            raise self._cells.error(row, "p", f"is not from 0 to 1. For logs, give {way_out}.")
        if written != text and p > self._threshold:
            return -math.inf if p <= 0.001 else 0.0
        if p > 1e-300:
            return math.log(p * (1 - 1e-12) if written != text else p)
        try:
            return float(Decimal(plain_number(written)).ln())
        except ArithmeticError:
            return -math.inf


def _is_blank_or_header(cells: Sequence[str], header: Sequence[str]) -> bool:
    if cells[-1].strip() != header[-1] and cells[-1].strip():
        return False
    texts = [cell.strip().lstrip("\ufeff") for cell in cells]
    return texts == header or not any(texts)
