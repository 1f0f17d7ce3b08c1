"""Whether a later deposit's variants are the ledger's, in the same genome build."""

from collections.abc import Callable

from qpd.custodian.coding.known_variants import alleles_known, place_known
from qpd.custodian.coding.variant_names import UNNAMED
from qpd.custodian.genotype_options import GenotypeOptions
from qpd.custodian.readers.genotype_file import Variant
from qpd.custodian.storage.entry import Coding
from qpd.custodian.wording import Tally, counted, flag, listed, notes_on, quoted
from qpd.errors import InputError

_TOLERATED_CLASHES = 0.01
_CHANCE_OVERLAP = 0.002
"""Two million places of another build fall on under a thousandth of the ledger's by chance."""
_CHANCE_STRANGERS = 1 / 3
"""At places that agree by chance, the alleles differ about half of the time."""
_NEAR = 20
"""In bases. Programs differ by a few on where an insertion or a deletion lies."""
_LIFT_OVER = "If its positions are of another genome build, lift them over to the ledger's"


class Overlap:
    def __init__(self, options: GenotypeOptions) -> None:
        self._options = options
        self._shared = self._compared = 0
        self._new, self._moved, self._clashing, self._strangers = Tally(), Tally(), Tally(), Tally()
        self._first_move = self._first_clash = ""

    def add_shared(self, variant: Variant, known: Coding) -> None:
        self._shared += 1
        if variant.place and (place := place_known(known)) and not self._options.other_build:
            self._compared += 1
            if _are_apart(place, variant.place):
                self._moved.add(variant.name)
                self._first_move = self._first_move or (
                    f"{quoted(variant.name)} is at {quoted(variant.place)} here and at "
                    f"{quoted(place)} there"
                )

    def add_clash(self, variant: Variant, known: Coding) -> None:
        self._clashing.add(variant.name)
        self._first_clash = self._first_clash or clash_between(variant, known)

    def add_new(self, variant: Variant, is_stranger: bool) -> None:
        """A stranger is at a place where the ledger has only other alleles."""
        self._new.add(variant.name)
        if is_stranger:
            self._strangers.add(variant.name)

    def check(self, count_known: Callable[[], int]) -> list[str]:
        """Raises `InputError`, or returns notes."""
        if self._clashing.total > _TOLERATED_CLASHES * (self._shared + self._clashing.total):
            raise InputError(
                f"The alleles do not match earlier deposits' for {self._clashing}: "
                f"{self._first_clash} Or leave one out with --kind NAME=skip."
            )
        # Nearly all variants move between builds. One file of several may be the only one.
        moved = self._moved.total
        if 2 * moved > self._compared or (moved >= 20 and 10 * moved > self._compared):
            raise InputError(
                f"The file seems to be of another genome build: {moved:,} of the "
                f"{counted(self._compared, 'variant')} that it shares with the ledger are at other "
                f"places. {self._first_move}. Lift it over to the ledger's build, or give "
                "--other-build to match variants only by their IDs."
            )
        if self._new.total and not self._options.new_variants:
            self._check_in_common(count_known)
        return notes_on(
            (self._clashing, "Left out, as their alleles do not match earlier deposits': {}."),
            (self._moved, "Matched by ID, though the ledger has them at other places: {}."),
        )

    def _check_in_common(self, count_known: Callable[[], int]) -> None:
        shared, strangers, known = self._shared, self._strangers.total, count_known()
        way_out = f"{_LIFT_OVER}. If these variants are meant to be new, give --new-variants."
        if known and shared <= _CHANCE_OVERLAP * min(known, shared + self._new.total):
            raise InputError(
                f"The file shares {f'only {shared:,}' if shared else 'none'} of the ledger's "
                f"{counted(known, 'variant')}, by name or by place and alleles. It has "
                f"{self._new} that the ledger lacks. {way_out}"
            )
        if strangers >= 8 and strangers > _CHANCE_STRANGERS * (strangers + shared):
            raise InputError(
                f"The file has other alleles than the ledger at the places of {self._strangers}, "
                f"and the same at only {shared:,}. {way_out}"
            )


def clash_between(variant: Variant, known: Coding) -> str:
    """The evidence, and the way out."""
    name, ours, theirs = variant.column or variant.name, variant.alleles, alleles_known(known)
    here, there = (
        "unnamed alleles" if each == UNNAMED else listed(each) for each in (ours, theirs)
    )
    evidence = f"{quoted(name)} has {here} here and {there} there, which cannot be aligned."
    if UNNAMED not in (ours, theirs):
        return f"{evidence} Check that the files name alleles alike."
    who, named = ("it counts", theirs) if ours == UNNAMED else ("the ledger counts", ours)
    counted_one = quoted(named[1]) if len(named) == 2 else f"another allele than {quoted(named[0])}"
    same, mirrored = (flag("counts", f"{name}={each}") for each in ("same", "mirrored"))
    return (
        f"{evidence} If {who} {counted_one}, give {same}, and if not, {mirrored}. "
        "With no name, the answer is for every variant."
    )


def _are_apart(first: str, second: str) -> bool:
    if first == second:
        return False
    (ours, here), (theirs, there) = first.rsplit(":", 1), second.rsplit(":", 1)
    return ours != theirs or abs(int(here) - int(there)) > _NEAR
