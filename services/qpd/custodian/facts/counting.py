"""The rows of one survey: their parts, and each variable's counts in each."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from qpd.custodian.facts.bands import Tally, rounded_down, with_rare_pooled
from qpd.custodian.facts.due import least_rows
from qpd.custodian.storage.entry import Coding
from qpd.custodian.storage.packing import NO_CALL, unpack, unpack_calls
from qpd.custodian.storage.reader import KEPT_OPEN, Catalogue, DepositReader
from qpd.stats.dosages import as_counts
from qpd.stats.facts import MOST_PARTS, Part
from qpd.stats.sample import Codes, Floats
from qpd.stats.variables import variable_key

_OWN_PART = 100
"""In smaller sites, too many values would be too rare to publish. So such sites are pooled."""
_MOSTLY = 0.8
_CALLS_IN_BYTE = (
    unpack_calls(bytes(range(256)), 1024).reshape(256, 4, 1) == np.arange(NO_CALL + 1)
).sum(1)

_COPIES = np.arange(3.0)[:, None]

Counts = NDArray[np.int64]


class SurveyRows:
    amended: Catalogue | None = None
    """The whole store's, if an amendment may have recoded what these deposits hold."""

    def __init__(
        self, deposits: Sequence[DepositReader], sites: Codes, earlier: Counter[int], min_group: int
    ) -> None:
        """`sites` has each row's site, and `earlier` the rows that each site had before."""
        self._deposits, self.size, self._min_group = deposits, len(sites), min_group
        found, self.site_of_row, sizes = np.unique(sites, return_inverse=True, return_counts=True)
        numbers, least = found.tolist(), least_rows(min_group)
        largest = np.argsort(-sizes, kind="stable").tolist()
        own = [site for site in largest[: MOST_PARTS - 1] if sizes[site] >= max(_OWN_PART, least)]
        pool = sorted(largest[len(own) :])
        groups = [[site] for site in sorted(own)] + ([pool] if sizes[pool].sum() >= least else [])
        self._groups, self._sites = [np.array(group) for group in groups], len(numbers)
        self.rows = [int(sizes[group].sum()) for group in groups]
        self.earlier = [sum(earlier[numbers[site]] for site in group) for group in groups]

        def part(group: list[int]) -> Part:
            # A pool goes by an old site's number only if it adds to old sites.
            old = [site for site in group if earlier[numbers[site]]]
            is_old = sizes[old].sum() >= _MOSTLY * sizes[group].sum()
            first = old[0] if is_old else next(site for site in group if site not in old)
            used = [site for site in group if sizes[site] + earlier[numbers[site]] >= min_group]
            share = rounded_down(sizes[used].sum() / self.size, digits=3) if used else 0.0
            return Part(site=numbers[first], sites=max(len(used), 1), share=share)

        self.parts = tuple(map(part, groups))

    def column(self, key: str) -> tuple[Coding | None, Floats]:
        coding, pieces = None, []
        for place, reader in enumerate(self._deposits):
            rows = reader.manifest.remaining
            if entry := reader.find(key):
                coding = entry.coding
                pieces.append(unpack(entry.coding, reader.values(entry), rows))
            else:
                pieces.append(np.full(rows, np.nan))
            if place >= KEPT_OPEN:
                reader.close()
        amended = coding and self.amended and self.amended.find(key)
        return amended or coding, np.concatenate(pieces)

    def all_tallies(self, keys: Iterable[str]) -> Iterator[tuple[str, list[Tally]]]:
        """Those of the usual deposit's genotypes are read in one pass, and never unpacked."""
        done = set()
        if len(self._deposits) == self._sites == 1 and not self._deposits[0].manifest.erased:
            [reader], padding = self._deposits, -self.size % 4
            for entry in reader.entries():
                if entry.coding.kind == "genotype" and not entry.coding.dosage:
                    bytes_ = np.bincount(np.frombuffer(reader.values(entry), np.uint8), None, 256)
                    none, one, two, _ = (bytes_ @ _CALLS_IN_BYTE).tolist()
                    done.add(key := variable_key(entry.coding.name))
                    yield key, [_genotype(self.size, none - padding, one, two)]
        yield from ((key, self.tallies(key)) for key in keys if key not in done)

    def tallies(self, key: str) -> list[Tally]:
        """By part."""
        coding, values = self.column(key)
        if coding is None:
            return [Tally(rows, 0) for rows in self.rows]
        width = 3 if coding.kind == "genotype" else max(len(coding.levels), 1)
        present = np.isfinite(values)
        codes, sites = values[present], self.site_of_row[present]
        parts = zip(self._groups, self.rows, strict=True)
        if coding.kind == "genotype" and (codes % 1).any():
            tallies = [_dosages(rows, codes, sites, group) for group, rows in parts]
            return with_rare_pooled(tallies, self._min_group)
        if coding.kind == "number":
            codes = np.digitize(codes, np.array(coding.levels[1:], float)).astype(np.float64)
        cells = sites * width + codes.astype(np.intp)
        counts = np.bincount(cells, minlength=self._sites * width).reshape(-1, width)
        tallies = [_tally(coding, rows, counts[group]) for group, rows in parts]
        return with_rare_pooled(tallies, self._min_group)


def _dosages(rows: int, dosages: Floats, sites: Codes, group: Codes) -> Tally:
    """Of the rows in a group of sites. Its carriers are the number to expect."""
    inside = np.isin(sites, group)
    dosages, sites = dosages[inside], sites[inside]
    present, copies = len(dosages), round(float(dosages.sum()), 6)
    rarer = dosages if copies <= present else 2 - dosages
    tally = Tally(rows, present, copies, carriers=int(np.minimum(rarer, 1).sum()))
    if not tally.carriers:
        return tally
    if (dosages % 1).any():
        expected = copies / present * (1 - copies / present / 2)
        tally = tally._replace(quality=min(round(float(dosages.var()) / expected, 6), 1.0))
    if len(group) < 2:
        return tally
    return tally._replace(within=_within(as_counts(dosages, sites, int(sites.max()) + 1), _COPIES))


def _tally(coding: Coding, rows: int, by_site: Counts) -> Tally:
    totals = by_site.sum(0).tolist()
    if coding.kind == "genotype":
        tally = _genotype(rows, *totals)
    else:
        tally = Tally(rows, sum(totals), levels=tuple(zip(coding.levels, totals, strict=False)))
    if len(by_site) == 1 or len(totals) == 1:
        return tally
    scores = np.eye(len(totals)) if coding.kind == "category" else np.arange(len(totals))[:, None]
    return tally._replace(within=_within(by_site, scores.astype(np.float64)))


def _genotype(rows: int, none: int, one: int, two: int) -> Tally:
    return Tally(rows, none + one + two, copies=one + 2 * two, carriers=one + min(none, two))


def _within(by_site: Counts | Floats, scores: Floats) -> float:
    """The variance within sites over that of all the rows. Each level has a row of scores."""
    sizes = by_site.sum(1)
    sums, squares, rows = by_site @ scores, float((by_site @ scores**2).sum()), round(sizes.sum())
    free = rows - np.count_nonzero(sizes)
    total = squares - float((sums.sum(0) ** 2).sum()) / max(rows, 1)
    if total < 1e-9 or not free:
        return 1.0
    within = squares - float((sums**2 / np.maximum(sizes, 1)[:, None]).sum())
    return max(float(within / free / (total / (rows - 1))), 0.0)
