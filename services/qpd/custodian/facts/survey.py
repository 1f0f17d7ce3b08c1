"""The commands that describe some deposits' rows. Made again, they are the same bytes."""

import functools
import hashlib
import itertools
import json
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np

from qpd.custodian.facts.bands import Tally, differs_clearly, fact_of, is_near
from qpd.custodian.facts.counting import SurveyRows
from qpd.custodian.facts.due import least_rows
from qpd.custodian.facts.explained import strong_covariates
from qpd.custodian.sites import remaining_sites
from qpd.custodian.storage.reader import Catalogue, latest_habits
from qpd.custodian.store import SampleStore
from qpd.ledger.layout import Layout
from qpd.messages.commands import DescribeFacts, FactOf
from qpd.messages.fields import CUSTODIAN
from qpd.messages.signing import MAX_CATALOGUE_BYTES
from qpd.messages.terms import Terms
from qpd.stats.facts import Explained, Fact, Survey, facts_by_part
from qpd.stats.variables import variable_key

Published = Callable[[Sequence[str]], Sequence[Sequence[Fact]]]
"""The facts on record for each of these keys."""

AT_ONCE = 2000
_MOST_EXPLAINED = 40
_BATCH_BYTES = MAX_CATALOGUE_BYTES // 2
"""The rest of a record is room for one more fact and a survey, however long their names are."""


def survey_commands(
    ledger: str,
    store: SampleStore,
    digests: Sequence[str],
    terms: Terms,
    layout: Layout,
    keys: Iterable[str],
    published: Published,
) -> Iterator[DescribeFacts]:
    """`digests` end with the deposits to describe, and `keys` are those of the whole catalogue."""

    def command(facts: tuple[FactOf, ...] = (), survey: Survey | None = None) -> DescribeFacts:
        content = "".join(each.model_dump_json() for each in (*facts, survey) if each)
        id = f"facts-{len(digests)}-{hashlib.sha256(content.encode()).hexdigest()[:16]}"
        return DescribeFacts(
            version=1, ledger=ledger, sender=CUSTODIAN, id=id, facts=facts, survey=survey
        )

    sites = remaining_sites(store, digests)
    earlier: Counter[int] = Counter()
    for codes in sites[: layout.surveyed]:
        earlier.update(dict(zip(*(a.tolist() for a in np.unique_counts(codes)), strict=True)))
    with store.opened(digests) as deposits:
        new = np.concatenate(sites[layout.surveyed :])
        rows = SurveyRows(deposits[layout.surveyed :], new, earlier, terms.min_group)
        if any(each.manifest.since for each in deposits):
            rows.amended = Catalogue(deposits)
        columns = [variable_key(name) for name in latest_habits(deposits).columns]
        explained = _explained(rows, columns, terms, layout)
        surveyor = _Surveyor(rows, layout, terms.min_group, published)
        surveyor.compare_sites(columns)
        parts = batches(surveyor.changes(keys))
        last = next(parts)
        for batch in parts:
            yield command(last)
            last = batch
        yield command(last, Survey(deposits=len(digests), parts=rows.parts, explained=explained))


class _Surveyor:
    """Decides which facts to publish.

    A stratified test takes each site's shares as given, so those tell nothing of its result. But
    the difference between two parts of one site is a piece of the test itself, and members could
    screen variants by it. So a site's facts are renewed only when it has grown by half with rows
    like its earlier ones, and otherwise only where they differ beyond doubt.
    """

    def __init__(
        self,
        rows: SurveyRows,
        layout: Layout,
        min_group: int,
        published: Published,
    ) -> None:
        self._rows, self._published = rows, published
        self._sites, self._first = layout.sites, len(layout.sites)
        self._earlier = rows.earlier
        self._is_renewed = [2 * n >= old for n, old in zip(rows.rows, self._earlier, strict=True)]
        self._fact = functools.lru_cache(maxsize=65536)(
            functools.partial(fact_of, min_group=min_group)
        )

    def compare_sites(self, columns: Sequence[str]) -> None:
        """Notice the parts whose variables, other than genotypes, set them apart in their site."""
        counted = ((key, self._rows.tallies(key)) for key in columns if any(self._earlier))
        for _, tallies, facts in self._with_facts(counted):
            for place, tally in enumerate(tallies):
                standing, earlier = self._standing(facts, place), self._earlier[place]
                new = self._fact(tally, self._first + place)
                # Twice the rows make the test more sensitive: about four standard errors.
                if standing and standing.present and earlier and new.present:
                    differs = differs_clearly(standing, new, 2 * tally.present, 2 * earlier)
                    self._is_renewed[place] &= not differs

    def changes(self, keys: Iterable[str]) -> Iterator[tuple[Fact, str]]:
        for key, tallies, facts in self._with_facts(self._rows.all_tallies(keys)):
            for place, tally in enumerate(tallies):
                if fact := self._change(self._standing(facts, place), tally, place):
                    facts.append(fact)
                    yield fact, key

    def _change(self, standing: Fact | None, tally: Tally, place: int) -> Fact | None:
        new, earlier = self._fact(tally, self._first + place), self._earlier[place]
        if standing is None or not (standing.present and new.present):
            return new if new.present or (standing and standing.present) else None
        # A deposit of only cases is no secret, and prices must know of it.
        is_uniform = len(new.shares) == 1
        is_hidden = earlier and not (self._is_renewed[place] or is_uniform)
        if is_hidden and not differs_clearly(standing, new, tally.present, earlier):
            shown = {"part": new.part, "present": new.present, "quality": new.quality}
            new = standing.model_copy(update=shown)
        return None if is_near(standing, new) else new

    def _standing(self, facts: Sequence[Fact], place: int) -> Fact | None:
        if not facts:
            return None
        sites = [*self._sites, *(part.site for part in self._rows.parts[: place + 1])]
        return facts_by_part(facts, sites)[-1]

    def _with_facts(
        self, counted: Iterator[tuple[str, list[Tally]]]
    ) -> Iterator[tuple[str, list[Tally], list[Fact]]]:
        """The facts of an unfinished try at this survey are left out."""
        while chunk := dict(itertools.islice(counted, AT_ONCE)):
            found = self._published(list(chunk)) if self._first else [()] * len(chunk)
            for (key, tallies), facts in zip(chunk.items(), found, strict=True):
                yield key, tallies, [fact for fact in facts if fact.part < self._first]


def batches(changes: Iterable[tuple[Fact, str]]) -> Iterator[tuple[FactOf, ...]]:
    """As many as fit a record, and at least one batch."""
    groups: defaultdict[Fact, list[str]] = defaultdict(list)
    used = 0

    def batch() -> tuple[FactOf, ...]:
        return tuple(FactOf(fact=fact, variables=tuple(keys)) for fact, keys in groups.items())

    for fact, key in changes:
        if used > _BATCH_BYTES:
            yield batch()
            groups, used = defaultdict(list), 0
        keys = groups[fact]
        used += (
            len(json.dumps(key)) + 1 + (0 if keys else len(fact.model_dump_json().encode()) + 30)
        )
        keys.append(key)
    yield batch()


def _explained(
    rows: SurveyRows, columns: Sequence[str], terms: Terms, layout: Layout
) -> tuple[Explained, ...]:
    """Only what is stronger than was known. A ledger that discloses no result tells none of it."""
    if terms.disclose == "none":
        return ()
    known = {
        (each.outcome, each.covariate): each.share
        for _, survey in layout.surveys
        for each in survey.explained
    }
    outcomes = [variable_key(name) for name in terms.outcomes] or columns
    found = strong_covariates(rows, outcomes, columns, least_rows(terms.min_group))
    stronger = [each for each in found if each.share > known.get((each.outcome, each.covariate), 0)]
    return tuple(sorted(stronger, key=lambda each: -each.share)[:_MOST_EXPLAINED])
