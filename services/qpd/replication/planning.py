"""From a summary file to the hits worth testing, each with the effect to plan for."""

import math
from collections.abc import Callable, Iterable
from typing import Literal, NamedTuple, Protocol

from qpd.custodian.options import ReadOptions
from qpd.custodian.store import DataSource
from qpd.custodian.wording import counted
from qpd.replication import rows
from qpd.replication.alleles import Match, frequencies_agree
from qpd.replication.hits import Hit, HitReader, z_of
from qpd.replication.index import temporary_index
from qpd.replication.layouts import Layout, layout_of
from qpd.replication.leads import Lead, Skips, choose_leads
from qpd.replication.matching import Matcher
from qpd.replication.options import Progress, StudyOptions
from qpd.replication.plan import Original, Skip
from qpd.replication.scales import Effect, Scale
from qpd.replication.shrinkage import shrink_factors
from qpd.stats.variables import Variable

_LARGEST_EFFECT = 3.0
"""An odds ratio of 20, or 3 standard deviations. Only a failed fit gives much more."""
_Z_95 = 1.959963984540054


class Test(NamedTuple):
    """What is asked of the ledger about one variant."""

    variant: str
    effect_allele: str
    alternative: Literal["greater", "less"]
    effect: float


class Catalogue(Protocol):
    """What the ledger tells a member."""

    phenotype: str
    is_status: bool

    def read_variables(self, reader: Callable[[Iterable[Variable]], None]) -> None: ...

    def frequency(self, variable: Variable) -> float | None:
        """Of its counted allele."""

    def obstacle(self, test: Test) -> Skip | None: ...


class Candidate(NamedTuple):
    hit: Hit
    test: Test
    original: Original
    note: str | None


class Study(NamedTuple):
    layout: Layout
    is_standardised: bool
    rows: int
    hits: int
    candidates: list[Candidate]
    skips: Skips
    notes: list[str]


def study_in(
    source: DataSource,
    reading: ReadOptions,
    options: StudyOptions,
    power: float,
    catalogue: Catalogue,
    progress: Progress,
) -> Study:
    def obstacle(hit: Hit, match: Match) -> Skip | None:
        if (effect := scale.effect(hit, match)) is None:
            return Skip(
                "incomplete", "Its effect cannot be scaled with no sample size or frequency."
            )
        return catalogue.obstacle(_test(match, effect.planned, scale))

    with temporary_index() as index:
        with rows.opened(source, reading, options.columns, progress) as (header, body):
            layout = layout_of(header, options.columns)
            scale = Scale(layout, options, catalogue.phenotype, catalogue.is_status)
            reader = HitReader(layout, options.threshold)
            index.add_hits(reader.hits(body))
        progress("Reading the catalogue", 0, None)
        catalogue.read_variables(index.add_variables)
        matcher = Matcher(index, catalogue.frequency, options.same_strand)
        leads, skips = choose_leads(index, matcher, obstacle, options, progress)
    scale.check(leads)
    least_z = leads[-1].hit.z if skips.counts["beyond_top"] else z_of(options.log_threshold)
    factors = shrink_factors([lead.hit.z for lead in leads], least_z, power)
    candidates = [
        _candidate(lead, effect, factor, scale)
        for lead, factor in zip(leads, factors, strict=True)
        if (effect := scale.effect(lead.hit, lead.match))
    ]
    notes = reader.notes() + matcher.notes
    if options.window and len(leads) > 1 and (unplaced := sum(not each.place for each in leads)):
        notes.append(
            f"Neither the file nor the ledger places {counted(unplaced, 'hit')}, so each counts as "
            "a region of its own. Neighbours are then paid for one by one, and only one can earn. "
            "Add the columns chromosome and position, or keep only each region's lead in the file."
        )
    counts = reader.rows, index.hit_count
    return Study(layout, scale.is_standardised, *counts, candidates, skips, notes)


def _test(match: Match, effect: float, scale: Scale) -> Test:
    bounded = math.copysign(min(abs(effect), _LARGEST_EFFECT), effect)
    rounded = round(math.exp(bounded), 4) if scale.is_status else float(f"{bounded:.4g}")
    return Test(match.variable.name, match.allele, "greater" if effect > 0 else "less", rounded)


def _candidate(lead: Lead, effect: Effect, factor: float, scale: Scale) -> Candidate:
    hit, match = lead.hit, lead.match
    estimate, low, high = (
        math.exp(min(max(value, -700), 700)) if scale.is_status else value
        for value in (effect.reported + side * _Z_95 * effect.error for side in (0, -1, 1))
    )
    original = Original(
        row=hit.row,
        name=hit.label,
        place=lead.place,
        effect_allele=hit.effect_allele,
        estimate=estimate,
        interval=(low, high),
        log_p_value=hit.log_p,
    )
    notes = [f"in place of {lead.stands_for}"] if lead.stands_for else []
    if match.is_turned:
        notes.append(f"{hit.effect_allele} on the study's strand")
    if frequencies_agree(hit, match) is False:
        notes.append(f"frequency {hit.frequency:.2g} in the study, {match.frequency:.2g} here")
    test = _test(match, factor * effect.planned, scale)
    return Candidate(hit, test, original, "; ".join(notes) or None)
