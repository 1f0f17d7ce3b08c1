"""One hit for each region: the strongest that the ledger can test."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

from qpd.replication.alleles import Match
from qpd.replication.hits import Hit
from qpd.replication.index import Index
from qpd.replication.matching import Matcher
from qpd.replication.options import Progress, StudyOptions
from qpd.replication.plan import Skip, Skipped, SkipReason

_LISTED = 1000
_HITS_BETWEEN_REPORTS = 10_000


class Lead(NamedTuple):
    hit: Hit
    match: Match
    place: str | None
    stands_for: str | None
    """The region's strongest hit, if that is another."""


class Skips:
    """Counts them all, and keeps the first of each reason."""

    def __init__(self) -> None:
        self.counts: Counter[SkipReason] = Counter()
        self.listed: list[Skipped] = []

    def add(self, hit: Hit, skip: Skip) -> None:
        self.counts[skip.reason] += 1
        if self.counts[skip.reason] <= _LISTED:
            known: dict[str, Any] = {"row": hit.row, "name": hit.label, "log_p_value": hit.log_p}
            self.listed.append(Skipped(**known, **skip._asdict()))


@dataclass(slots=True)
class _Region:
    strongest: str
    lead: str | None = None


class _Regions:
    """A region lies around its strongest hit, and around its lead where that is another."""

    def __init__(self, reach: int) -> None:
        self._reach = reach
        self._centres: dict[tuple[str, int], list[tuple[int, _Region]]] = {}

    def around(self, place: str) -> _Region | None:
        """One that has its lead comes first, and then the nearest."""
        chromosome, position, bucket = self._parts(place)
        near = [
            (region.lead is None, abs(centre - position), region)
            for each in (bucket - 1, bucket, bucket + 1)
            for centre, region in self._centres.get((chromosome, each), ())
            if abs(centre - position) <= self._reach
        ]
        return min(near, key=lambda each: each[:2])[2] if near else None

    def add(self, place: str, region: _Region) -> None:
        chromosome, position, bucket = self._parts(place)
        self._centres.setdefault((chromosome, bucket), []).append((position, region))

    def _parts(self, place: str) -> tuple[str, int, int]:
        chromosome, _, position = place.rpartition(":")
        return chromosome, int(position), int(position) // self._reach


def choose_leads(
    index: Index,
    matcher: Matcher,
    obstacle: Callable[[Hit, Match], Skip | None],
    options: StudyOptions,
    progress: Progress,
) -> tuple[list[Lead], Skips]:
    """`obstacle` says why a variant that the ledger has cannot be tested."""
    leads: list[Lead] = []
    skips, taken = Skips(), set[str]()
    reach = round(1000 * options.window)
    regions = _Regions(reach)
    beyond_top = Skip("beyond_top", f"Only the strongest {options.top:,} are tested: see --top.")

    def lead_from(hit: Hit, place: str | None) -> Lead | Skip:
        region = regions.around(place) if place and reach else None
        if region and region.lead:
            return Skip("same_region", f"It is in the region of {region.lead}.")
        if len(leads) == options.top:
            return beyond_top
        stands_for = region.strongest if region else None
        if place and reach and region is None:
            regions.add(place, region := _Region(hit.label))
        if hit.effect is None or not hit.effect_allele:
            return Skip("incomplete", "The row lacks an effect with a direction, or its allele.")
        match = matcher.match(hit)
        if isinstance(match, Skip):
            return match
        if match.variable.name in taken:
            return Skip("same_region", f"A stronger hit is also {match.variable.name}.")
        skip = obstacle(hit, match)
        # A known result settles its region: a neighbour would only buy the same signal again.
        if skip is None or skip.reason == "already_tested":
            taken.add(match.variable.name)
            if place and region:
                region.lead = hit.label
                if stands_for:
                    regions.add(place, region)
        return skip or Lead(hit, match, place, stands_for)

    for number, hit in enumerate(index.hits()):
        if number % _HITS_BETWEEN_REPORTS == 0:
            progress("Choosing among the hits", number, index.hit_count)
        found = lead_from(hit, matcher.place(hit))
        if isinstance(found, Skip):
            skips.add(hit, found)
        else:
            leads.append(found)
    return leads, skips
