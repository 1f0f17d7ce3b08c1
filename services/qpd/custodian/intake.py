"""Takes in a deposit: reads it, codes it, shuffles it and checks it against earlier ones."""

import hashlib
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from qpd.custodian.coding import names
from qpd.custodian.coding.alleles import Aligner
from qpd.custodian.coding.columns import EMPTY
from qpd.custodian.coding.context import Context
from qpd.custodian.coding.people import People
from qpd.custodian.coding.variants import code_variants
from qpd.custodian.cohort import Cohort, open_cohort
from qpd.custodian.identities import check_ids, to_store
from qpd.custodian.options import ColumnSummary, DataSummary, ReadOptions
from qpd.custodian.readings import Readings
from qpd.custodian.repeats import RowSample
from qpd.custodian.sites.choice import Choice, SiteChooser
from qpd.custodian.storage.entry import Coding
from qpd.custodian.storage.manifest import Details, Habits
from qpd.custodian.storage.packing import pack
from qpd.custodian.storage.reader import Catalogue, DepositReader, latest_habits
from qpd.custodian.table_columns import code_tables
from qpd.custodian.wording import counted, flag, listed, nearest, quoted
from qpd.errors import InputError
from qpd.messages.terms import Terms
from qpd.stats.variables import variable_key

if TYPE_CHECKING:
    from qpd.custodian.store import DataSource

Sink = Callable[[Coding, bool, bytes], None]

_PLINKS_PHENOTYPE = ("phenotype", "pheno1")
"""What a .fam file's is called here, and what PLINK 2 calls it."""


@dataclass(frozen=True, slots=True)
class Taken:
    details: Details
    salt: str
    people: bytes
    sites: bytes
    site_notes: list[str]


def take_in(
    source: "DataSource",
    options: ReadOptions | None,
    member: str,
    terms: Terms | None,
    earlier: Sequence[DepositReader],
    secret: bytes,
    sink: Sink | None,
) -> Taken:
    """Passes each variable to `sink` as it is read, so that memory does not grow with them."""
    options, terms = options or ReadOptions(), terms or Terms()
    if terms.rules == 1 and (options.site or options.site_column):
        raise InputError(
            f"--site{'' if options.site else '-column'} needs rules 2, and this ledger has rules "
            "1. Its manager can run `qpd adopt`."
        )
    habits = latest_habits(earlier) if earlier else Habits(id_key=_derive(secret, "ids").hex())
    cohort = open_cohort(source, options, habits)
    # Sorting by a stream of secret keys is uniform, unpredictable, and the same in every release.
    keys = np.frombuffer(_derive(secret, "order", 8 * cohort.rows), "<u8")
    order = np.argsort(keys, kind="stable")
    people = b""
    if cohort.people:
        people = to_store(cohort.people, habits.id_key, order)
        check_ids(cohort.people, habits.id_key, earlier)
    chooser = None
    if terms.rules > 1:
        chooser = SiteChooser(cohort, options, habits, earlier, terms.outcomes)
    aligner = Aligner(options, Catalogue(earlier))
    intake = _Intake(cohort, habits, aligner, sink, chooser)
    intake.read_tables(order, rules=terms.rules)
    intake.read_variants(order)
    intake.check()
    choice = chooser.choose(member, order) if chooser else Choice([], [])
    details = Details(
        summary=intake.summary(choice), habits=intake.habits(), reading=aligner.readings.own
    )
    return Taken(details, _derive(secret, "salt").hex(), people, choice.places, choice.notes)


@dataclass(frozen=True, slots=True)
class Corrections:
    summary: DataSummary
    habits: Habits


def take_corrections(
    source: "DataSource",
    options: ReadOptions,
    deposits: Sequence[DepositReader],
    choose: Callable[[People], NDArray[np.intp]],
    sink: Sink,
    readings: Readings | None = None,
    sexes: Callable[[], NDArray[np.float64] | None] = lambda: None,
) -> Corrections:
    """Reads a file about people who are already deposited, and codes it as a later deposit.

    `choose` is given the file's people first, and returns the order in which to pass their values.
    `sexes` then gives what is stored of theirs, in that order.
    """
    habits = latest_habits(deposits)
    # Here --confirm may name a variant, which is no column.
    cohort = open_cohort(source, replace(options, confirm=()), habits)
    if cohort.people is None:
        raise InputError("No ID column was found. Name it with --id-column.")
    order = choose(cohort.people)
    aligner = Aligner(options, Catalogue(deposits), readings, sexes())
    intake = _Intake(cohort, habits, aligner, sink, None)
    intake.read_tables(order, corrects=True)
    intake.read_variants(order)
    return Corrections(intake.summary(Choice([], [])), intake.habits())


def _derive(secret: bytes, purpose: str, size: int = 32) -> bytes:
    return hashlib.shake_256(f"qpd {purpose}\n".encode() + secret).digest(size)


class _Intake:
    def __init__(
        self,
        cohort: Cohort,
        habits: Habits,
        aligner: Aligner,
        sink: Sink | None,
        chooser: SiteChooser | None,
    ) -> None:
        self._cohort, self._options, self._habits = cohort, aligner.options, habits
        self._earlier, self._sink, self._chooser = aligner.catalogue.deposits, sink, chooser
        latest = [chooser.column.name] if chooser and chooser.column else []
        self._site_columns = {variable_key(name): name for name in (*latest, *habits.site_columns)}
        self._aligner = aligner
        self._strand_notes: list[str] = []
        self._sample = RowSample(cohort.rows)
        self._kinds: Counter[str] = Counter()
        self._columns: list[ColumnSummary] = []
        self._notes: list[str] = []
        self._stored_columns: dict[str, Coding] = {}
        self._new_columns: list[Coding] = []
        self._skipped: list[str] = []
        self._missing = self._shared = 0
        self._filled = np.zeros(cohort.rows, bool)
        self._find = aligner.catalogue.find

    def read_tables(self, order: NDArray[np.intp], rules: int = 2, corrects: bool = False) -> None:
        context = Context(self._notes, False, self._follows_plink(), corrects, rules)
        for name, coded in code_tables(
            self._cohort, self._options, self._habits, self._aligner, context, self._names_sites
        ):
            key = variable_key(name)
            if isinstance(coded, str):
                self._skipped += [] if coded == EMPTY else [key]
                if not (corrects and coded == EMPTY):
                    self._notes.append(f"Left out {quoted(name)}: {coded}.")
                self._columns.append(
                    ColumnSummary(name=name, kind="skipped", missing=0, coding=coded)
                )
                continue
            coding, values = coded.coding, coded.values[order]
            missing = int(np.isnan(values).sum())
            self._filled |= ~np.isnan(values)
            key = variable_key(coding.name)  # A column `rs1_A` is the variant `rs1`.
            self._stored_columns[key] = coding
            self._aligner.offer_column(coding, values)
            if self._chooser:
                self._chooser.status.offer(coding, values)
            if not self._find(key):
                self._new_columns.append(coding)
            self._add(coding, pack(coding, values), missing)
            self._columns.append(
                ColumnSummary(
                    name=name, kind=coding.kind, missing=missing, coding=coded.explanation
                )
            )

    def _follows_plink(self) -> bool:
        return variable_key(self._habits.id_column or "") in ("iid", "sample")

    def _names_sites(self, key: str) -> bool:
        """Such a column gains a label with each new site, so a third one is no slip."""
        is_place = self._chooser and names.is_place(key) and self._find(key)
        return key in self._site_columns or bool(is_place)

    def read_variants(self, order: NDArray[np.intp]) -> None:
        if genotypes := self._cohort.genotypes:
            columns, order = set(self._stored_columns), self._cohort.in_genotype_files(order)
            for coded in code_variants(genotypes, order, columns, self._aligner, self._notes):
                self._add(*coded)
        self._strand_notes = self._aligner.finish()

    def check(self) -> None:
        if not self._kinds:
            raise InputError(" ".join(["The file holds no variable to test.", *self._notes[:5]]))
        if not self._cohort.people:
            self._notes += self._sample.note_on_repeats_within()
        if not self._cohort.genotypes and (blank := int((~self._filled).sum())):
            self._notes.append(f"No variable has a value in {counted(blank, 'row')}.")
        if not self._earlier:
            return
        if not self._shared:
            raise InputError(
                "The file shares no variable with earlier deposits, which hold "
                f"{listed(self._habits.columns) or 'only variants'}. Name its columns as they do."
            )
        self._notes += self._sample.check(self._earlier, self._cohort.people is not None)
        if self._habits.id_column and not self._cohort.people:
            raise InputError(
                f"Earlier deposits identify people by {quoted(self._habits.id_column)}, and this "
                "file has no such column. Add it, or name this file's with --id-column."
            )
        self._check_columns()

    def _check_columns(self) -> None:
        absent = [
            name for name in self._habits.columns if variable_key(name) not in self._stored_columns
        ]
        declared = set(map(variable_key, self._options.kinds))
        for coding in [new for new in self._new_columns if new.kind != "genotype"][:100]:
            close = nearest(coding.name, absent[:1000], cutoff=0.8)
            if variable_key(coding.name) in _PLINKS_PHENOTYPE:
                twins = (name for name in absent if variable_key(name) in _PLINKS_PHENOTYPE)
                close = next(twins, close)
            kind = "status" if coding.status else coding.kind
            if close and variable_key(coding.name) not in declared:
                raise InputError(
                    f"The file has a new column {quoted(coding.name)} and lacks {quoted(close)}. "
                    "If they are the same, rename it. If not, give "
                    f"{flag('kind', f'{coding.name}={kind}')}."
                )
        if lacking := self._habits.variables - self._shared:
            self._notes.append(
                f"The file lacks {counted(lacking, 'variable')} of earlier deposits"
                f"{f' ({listed(absent, lacking)})' if absent else ''}. "
                "Its people count as missing there."
            )
        if added := self._kinds.total() - self._shared:
            new = [coding.name for coding in self._new_columns]
            self._notes.append(
                f"The file adds {counted(added, 'variable')}"
                f"{f' ({listed(new, added)})' if new else ''}. "
                "Earlier deposits' people count as missing there."
            )

    def summary(self, choice: Choice) -> DataSummary:
        people = self._cohort.people
        notes = [note for part in self._cohort.parts for note in part.table.notes]
        notes = self._cohort.notes + notes + self._notes + self._strand_notes
        if not people:
            notes.append(
                "No ID column was found, so a repeated person can be told only by their values. "
                "If there is one, name it with --id-column."
            )
        notes += choice.notes
        return DataSummary(
            format=self._cohort.format,
            rows=self._cohort.rows,
            id_column=people.column if people else None,
            kinds=dict(self._kinds),
            missing_cells=self._missing,
            columns=self._columns,
            notes=notes if len(notes) <= 50 else [*notes[:40], "...", *notes[-10:]],
            sites=choice.sites,
        )

    def habits(self) -> Habits:
        before, people = self._habits, self._cohort.people
        return Habits(
            id_column=before.id_column or (people.column if people else None),
            id_key=before.id_key,
            missing=before.missing if self._earlier else tuple(self._options.missing),
            skipped=tuple(dict.fromkeys([*before.skipped, *self._skipped])),
            columns=(
                *before.columns,
                *(new.name for new in self._new_columns if new.kind != "genotype"),
            ),
            variables=before.variables + self._kinds.total() - self._shared,
            site_columns=tuple(self._site_columns.values()),
        )

    def _add(self, coding: Coding, stored: bytes, missing: int) -> None:
        known = self._find(variable_key(coding.name))
        self._kinds[coding.kind] += 1
        self._missing += missing
        self._shared += known is not None
        if known or not self._earlier:
            self._sample.offer(coding, stored)
        if self._sink:
            self._sink(coding, known is None or known.public() != coding.public(), stored)
