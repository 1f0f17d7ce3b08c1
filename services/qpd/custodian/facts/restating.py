"""The facts that an amendment or an erasure has made untrue.

Facts from before and after a change tell of the rows that changed. So a change to a few people
alters none, unless it brings a variable that had no values there.
"""

import hashlib
import itertools
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from qpd.custodian.facts.bands import Tally, differs_clearly, fact_of, is_near
from qpd.custodian.facts.counting import SurveyRows
from qpd.custodian.facts.due import least_rows
from qpd.custodian.facts.survey import AT_ONCE, Published, batches
from qpd.custodian.sites import remaining_sites
from qpd.custodian.storage.change import Change
from qpd.custodian.storage.reader import Catalogue, DepositReader, latest_habits
from qpd.custodian.store import SampleStore
from qpd.ledger.layout import Layout
from qpd.messages.commands import DescribeFacts
from qpd.messages.fields import CUSTODIAN
from qpd.stats.facts import Fact, Survey, facts_by_part
from qpd.stats.sample import Codes
from qpd.stats.variables import variable_key


def restated_facts(
    ledger: str,
    store: SampleStore,
    digests: Sequence[str],
    change: Change,
    min_group: int,
    layout: Layout,
    published: Published,
) -> Iterator[DescribeFacts]:
    """`digests` are the ledger's, after the change. Made again, they are the ones still due."""
    sites, people = remaining_sites(store, digests), {c.deposit: c.rows for c in change.changes}
    start = first = 0
    with store.opened(digests) as deposits:
        for _, survey in layout.surveys:
            covered = slice(start, survey.deposits)
            changed = sum(people.get(n + 1, 0) for n in range(start, survey.deposits))
            is_large = changed >= least_rows(min_group)
            rows = _PublishedRows(deposits, covered, sites, survey, min_group)
            restater = _Restater(rows, layout.sites, first, min_group, is_large)
            keys = _keys(deposits, change, changed > 0, is_large)
            for batch in filter(None, batches(restater.changes(keys, published))):
                content = change.changes[0].digest + "".join(f.model_dump_json() for f in batch)
                id = f"restated-{hashlib.sha256(content.encode()).hexdigest()[:32]}"
                yield DescribeFacts(
                    version=1, ledger=ledger, sender=CUSTODIAN, id=id, facts=batch, restated=True
                )
            start, first = survey.deposits, first + len(survey.parts)


def _keys(
    deposits: Sequence[DepositReader], change: Change, is_changed: bool, is_large: bool
) -> Iterable[str]:
    """The variables to count again in one survey."""
    if change.kind == "erase":
        # Who is erased may have to do with their site or status, but hardly with a genotype.
        return map(variable_key, latest_habits(deposits).columns if is_large else ())
    # A column's levels may have changed, and every survey gives shares by level.
    amended = deposits[change.changes[0].deposit - 1].amended()
    return (variable_key(each.name) for each in amended if is_changed or each.kind != "genotype")


class _PublishedRows(SurveyRows):
    """A survey's remaining rows, in the parts that are on record."""

    def __init__(
        self,
        deposits: Sequence[DepositReader],
        covered: slice,
        sites: Sequence[Codes],
        survey: Survey,
        min_group: int,
    ) -> None:
        codes = np.concatenate(sites[covered])
        super().__init__(deposits[covered], codes, Counter(), min_group)
        self.amended, self.parts = Catalogue(deposits), survey.parts
        found, alone = np.unique(codes), [part.site for part in self.parts if part.sites == 1]
        self._groups = [
            np.flatnonzero(found == part.site if part.sites == 1 else ~np.isin(found, alone))
            for part in self.parts
        ]
        # Prices take a part to have its published share of the rows that remain.
        self.rows = [round(part.share * self.size) for part in self.parts]


class _Restater:
    def __init__(
        self, rows: SurveyRows, sites: Sequence[int], first: int, min_group: int, is_large: bool
    ) -> None:
        self._rows, self._sites, self._first = rows, sites, first
        self._min_group, self._is_large = min_group, is_large

    def changes(self, keys: Iterable[str], published: Published) -> Iterator[tuple[Fact, str]]:
        remaining = iter(keys)
        while chunk := list(itertools.islice(remaining, AT_ONCE)):
            for key, facts in zip(chunk, published(chunk), strict=True):
                wanted = facts_by_part(facts, self._sites)
                for part, tally in enumerate(self._rows.tallies(key), self._first):
                    wanted[part] = self._fact(wanted[part], tally, part)
                yield from ((fact, key) for fact in _to_publish(facts, wanted, self._sites))

    def _fact(self, standing: Fact | None, tally: Tally, part: int) -> Fact | None:
        rows = max(tally.rows, tally.present, 1)
        new = fact_of(tally._replace(rows=rows), part, self._min_group)
        if standing is None or not standing.present:
            return new if new.present else standing
        was, levels = dict(standing.shares).keys(), dict(tally.levels).keys()
        if not self._is_large and was <= levels and bool(was) == bool(new.shares):
            return standing
        # Members could screen variants by chance differences, as in a survey.
        is_variant = new.frequency is not None
        if is_variant and not differs_clearly(standing, new, tally.present, tally.present):
            new = standing.model_copy(update={"present": new.present, "quality": new.quality})
        return standing if is_near(standing, new) else new


def _to_publish(
    facts: Sequence[Fact], wanted: Sequence[Fact | None], sites: Sequence[int]
) -> list[Fact]:
    """A part with no fact is like an earlier one, so later parts may need theirs pinned first."""
    published, new = {fact.part: fact for fact in facts}, []
    found = facts_by_part(facts, sites)
    for part, fact in enumerate(wanted):
        if (placed := _placed(fact, part)) != _placed(found[part], part):
            new.append(placed)
            published[part] = placed
            found = facts_by_part(list(published.values()), sites)
    return new[::-1]


def _placed(fact: Fact | None, part: int) -> Fact:
    return fact.model_copy(update={"part": part}) if fact else Fact(part=part, present=0.0)
