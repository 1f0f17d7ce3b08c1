"""Finds the ledger's variants by more than their names."""

import sqlite3
import weakref
from collections.abc import Iterator
from functools import cached_property, lru_cache

from qpd.custodian.coding.orientation import Alleles, has_direction
from qpd.custodian.coding.variant_names import UNNAMED, counted_in, place_in
from qpd.custodian.storage.entry import Coding
from qpd.custodian.storage.reader import KEPT_OPEN, Catalogue, DepositReader
from qpd.stats.variables import variable_key

_CROWDED = 50
"""So many variants have one place only where a file gives the same to all."""


def place_known(coding: Coding) -> str | None:
    """Stores of formats 1 and 2 have no places, but many names hold one."""
    return coding.place or place_in(coding.name)


def alleles_known(coding: Coding) -> Alleles:
    """Stores of formats 1 and 2 hold a column `rs1_A` under that name, with no alleles."""
    found = coding.levels == UNNAMED and counted_in(coding.name)
    return found[1] if found else coding.levels


class KnownVariants:
    def __init__(self, catalogue: Catalogue) -> None:
        self.find, self._deposits = catalogue.find, catalogue.deposits
        self.is_empty = not catalogue.deposits
        self._is_vcf = lru_cache(maxsize=None)(_is_vcf)

    def at(self, place: str | None) -> list[Coding]:
        return self._under(f"at {place}") if place else []

    def with_id(self, name: str) -> list[Coding]:
        """Those whose names add alleles to this one, such as `rs1:A:T` or `rs1_A`."""
        return self._under(f"id {variable_key(name)}")

    def count(self) -> int:
        return int(
            self._index.execute("SELECT count(*) FROM aliases WHERE alias = ''").fetchone()[0]
        )

    def reference_of(self, known: Coding) -> str | None:
        """An older store does not say, but a variant that came from a VCF file has REF first."""
        if known.reference or known.place or not has_direction(known.levels):
            return known.reference
        key = variable_key(known.name)
        for place, reader in enumerate(self._deposits):
            entry = reader.find(key)
            if place >= KEPT_OPEN:
                reader.close()
            if entry:
                is_older = reader.manifest.version < 3 or bool(reader.manifest.replaces)
                return known.levels[0] if is_older and self._is_vcf(reader) else None
        return None

    def _under(self, alias: str) -> list[Coding]:
        query = "SELECT key FROM aliases WHERE alias = ? LIMIT ?"
        rows = self._index.execute(query, (alias, _CROWDED)).fetchall()
        return [coding for (key,) in rows if len(rows) < _CROWDED and (coding := self.find(key))]

    @cached_property
    def _index(self) -> sqlite3.Connection:
        """Made only when a name is not enough, from checked entries, and kept in no store.

        SQLite moves a database with no name to a temporary file once it outgrows its cache.
        """
        index = sqlite3.connect("", check_same_thread=False)
        weakref.finalize(self, index.close)
        index.executescript(
            "PRAGMA journal_mode = OFF; PRAGMA cache_size = -32768;"
            "CREATE TABLE aliases (alias TEXT, key TEXT, PRIMARY KEY (alias, key)) WITHOUT ROWID"
        )
        for place, reader in enumerate(self._deposits):
            if reader.manifest.published:
                index.executemany("INSERT OR IGNORE INTO aliases VALUES (?, ?)", _aliases(reader))
            if place >= KEPT_OPEN:
                reader.close()
        return index


def _is_vcf(reader: DepositReader) -> bool:
    return reader.details().summary.format.startswith("VCF")


def _aliases(reader: DepositReader) -> Iterator[tuple[str, str]]:
    """Every variant is also under the empty alias, to be counted."""
    for entry in reader.entries():
        coding = entry.coding
        if coding.kind != "genotype" or not (entry.published or entry.since):
            continue
        key = variable_key(coding.name)
        yield "", key
        if place := place_known(coding):
            yield f"at {place}", key
        if name := _id_in(coding):
            yield f"id {variable_key(name)}", key


def _id_in(coding: Coding) -> str | None:
    """What is left of a name that ends in the variant's own alleles."""
    levels = alleles_known(coding)
    if (found := counted_in(coding.name)) and levels[1:] == found[1][1:]:
        return found[0]
    parts = coding.name.removesuffix(":ins").removesuffix(":del").split(":")
    has_alleles = len(parts) > 2 and set(parts[-2:]) == set(levels)
    return ":".join(parts[:-2]) if has_alleles and not place_in(coding.name) else None
