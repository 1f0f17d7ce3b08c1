"""How a file's alleles for a variant lie against the ledger's."""

from typing import NamedTuple

from qpd.custodian.coding.variant_names import OTHER, UNNAMED

Alleles = tuple[str, ...]

_COMPLEMENT = {"A": "T", "C": "G", "G": "C", "T": "A", OTHER: OTHER}


class Fit(NamedTuple):
    levels: Alleles
    """The ledger's alleles, with any that only the file names."""
    swapped: bool = False
    """Whether the file counts the ledger's other allele."""
    flipped: bool = False
    """Whether the file is on the other strand."""
    in_common: int = 0
    """How many alleles both name."""


def fit_of(alleles: Alleles, levels: Alleles) -> Fit | None:
    """On the ledger's strand if that is possible, and else on the other. None if they clash."""
    if not alleles or not levels:
        return Fit(levels or alleles)
    if UNNAMED in (alleles, levels):
        return Fit(levels) if alleles == levels else None
    if alleles == levels and OTHER not in levels:
        return Fit(levels, in_common=len(levels))
    return _on_one_strand(alleles, levels) or turned(alleles, levels)


def as_answered(alleles: Alleles, levels: Alleles, counts: str | None) -> Fit | None:
    """Where only one side names its alleles, --counts says whether both count the same one."""
    if not counts or UNNAMED not in (alleles, levels):
        return None
    swapped = counts == "mirrored"
    if levels == UNNAMED and len(alleles) == 2:
        levels = alleles[::-1] if swapped else alleles
    return Fit((*levels, OTHER)[:2], swapped)


def turned(alleles: Alleles, levels: Alleles) -> Fit | None:
    """The fit if the file is on the other strand."""
    if not set(alleles) <= _COMPLEMENT.keys():
        return None
    fit = _on_one_strand(tuple(_COMPLEMENT[allele] for allele in alleles), levels)
    return fit and fit._replace(flipped=True)


def is_palindrome(alleles: Alleles) -> bool:
    """A/T and C/G read the same on both strands."""
    return len(alleles) == 2 and _COMPLEMENT.get(alleles[0]) == alleles[1]


def has_direction(alleles: Alleles) -> bool:
    """Whether the same two alleles could be an insertion or a deletion, which are two variants."""
    if len(alleles) < 2 or len(alleles[0]) == len(alleles[1]) or OTHER in alleles:
        return False
    shorter, longer = sorted(alleles, key=len)
    return longer.startswith(shorter) or longer.endswith(shorter)


def trimmed(alleles: Alleles) -> Alleles:
    """Without the shared end that is left over where a site was split: TGG/TG is TG/T."""
    if len(alleles) < 2 or not "".join(alleles).isalpha():
        return alleles
    first, second = alleles
    while len(first) > 1 and len(second) > 1 and first[-1] == second[-1]:
        first, second = first[:-1], second[:-1]
    return first, second


def _on_one_strand(alleles: Alleles, levels: Alleles) -> Fit | None:
    if len(alleles) == len(levels) == 2 and OTHER not in (*alleles, *levels):
        ours, theirs = trimmed(alleles), trimmed(levels)
        return Fit(levels, ours != theirs, in_common=2) if set(ours) == set(theirs) else None
    # An empty text is an allele that nobody carries.
    ours, theirs = (*alleles, "")[:2], (*levels, "")[:2]
    for swapped in (False, True):
        pairs = list(zip(ours[::-1] if swapped else ours, theirs, strict=True))
        named = [set(pair) - {"", OTHER} for pair in pairs]
        if max(map(len, named)) < 2 and named[0] != named[1]:
            merged = [min(one or {max(pair)}) for one, pair in zip(named, pairs, strict=True)]
            in_common = sum(first == second not in ("", OTHER) for first, second in pairs)
            return Fit(tuple(filter(None, merged)), swapped, in_common=in_common)
    return None
