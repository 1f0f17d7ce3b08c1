"""From exact counts to a published fact, and whether a fact still holds."""

import math
from typing import NamedTuple

from qpd.stats.facts import Fact

_STEP = 0.97
"""Each band of a share is 3% wide. Two such bands cost a test at most 6% more rows."""
_CLEAR = 6.0
"""In standard errors. Of half a million variants, none differs so much by chance."""


class Tally(NamedTuple):
    """One variable in one part."""

    rows: int
    present: int
    copies: float | None = None
    """Of a genotype's counted allele."""
    carriers: int = 0
    """The people who carry a genotype's rarer allele."""
    levels: tuple[tuple[str, int], ...] = ()
    within: float = 1.0
    among: int | None = None
    """The people that `copies` and `levels` count, if they are not only this part's."""
    quality: float = 1.0
    """The variance of dosages, over that of true genotypes."""

    def common_side(self, min_group: int) -> str | bool | None:
        """What all but a few people have: a level, or whether it is the counted allele."""
        if self.present < min_group:
            return None
        if self.copies is not None:
            return self.copies > self.present if self.carriers < min_group else None
        shown = [label for label, count in self.levels if count >= min_group]
        return shown[0] if len(shown) == 1 else None


def with_rare_pooled(tallies: list[Tally], min_group: int) -> list[Tally]:
    """Parts in which a value is too rare to publish share one figure, which may not be."""
    sides = [tally.common_side(min_group) for tally in tallies] if len(tallies) > 1 else [None]
    pooled = list(tallies)
    for side in set(sides) - {None}:
        places = [place for place, each in enumerate(sides) if each == side]
        alike = [tallies[place] for place in places]
        counts = zip(*([count for _, count in tally.levels] for tally in alike), strict=True)
        levels = tuple(zip(dict(alike[0].levels), map(sum, counts), strict=True))
        copies = None if alike[0].copies is None else sum(each.copies or 0 for each in alike)
        carriers, among = sum(each.carriers for each in alike), sum(each.present for each in alike)
        quality = 1 - sum((1 - each.quality) * each.carriers for each in alike) / max(carriers, 1)
        for place, tally in zip(places, alike, strict=True):
            pooled[place] = Tally(
                tally.rows, tally.present, copies, carriers, levels, among=among, quality=quality
            )
    return pooled


def fact_of(tally: Tally, part: int, min_group: int) -> Fact:
    """Fewer people than `min_group` look the same as nobody."""
    if tally.present < min_group:
        return Fact(part=part, present=0.0)
    present = tally.present / tally.rows
    if tally.rows - tally.present < min_group or present >= 0.995:
        present = 1.0
    frequency = None
    if tally.copies is not None:
        frequency = tally.copies / (2 * (tally.among or tally.present))
        frequency = _band(frequency) if tally.carriers >= min_group else float(frequency > 0.5)
    shown = [(label, count) for label, count in tally.levels if count >= min_group]
    total = sum(count for _, count in shown)
    is_even = tally.within > 0.98 or tally.common_side(min_group) is not None
    return Fact(
        part=part,
        present=rounded_down(present),
        frequency=frequency,
        shares=tuple((label, _band(count / total)) for label, count in shown),
        within=1.0 if is_even else math.floor(50 * tally.within) / 50,
        quality=_quality_band(tally.quality) if tally.carriers >= min_group else 1.0,
    )


def _quality_band(quality: float) -> float:
    if quality > 0.98:
        return 1.0
    steps = math.ceil(math.log(max(quality, 0.001)) / math.log(_STEP))
    return float(f"{_STEP**steps:.3g}")


def rounded_down(share: float, digits: int = 2) -> float:
    scale = 10 ** (digits - 1 - math.floor(math.log10(share)))
    return float(math.floor(share * scale + 1e-9) / scale)


def is_near(standing: Fact, new: Fact) -> bool:
    """Whether the standing fact prices the new part well enough, and errs on the safe side."""
    pairs = _shares(standing, new)
    return (
        0.98 * new.present <= standing.present <= 1.011 * new.present
        and abs(standing.within - new.within) <= 0.021
        and 0.965 * new.quality <= standing.quality <= 1.011 * new.quality
        and all(
            0.965 * min(now, 1 - now) <= min(was, 1 - was) <= 1.035 * min(now, 1 - now)
            and abs(was - now) < 0.04
            for was, now in pairs
        )
    )


def differs_clearly(standing: Fact, new: Fact, rows: int, earlier_rows: int) -> bool:
    """Whether new rows of a site differ from its earlier ones by more than chance could explain."""
    # The standing fact may come from as little as a third of the earlier rows.
    trials = (1 if new.frequency is None else 2) / (1 / rows + 3 / earlier_rows)
    return any(
        (was - now) ** 2 * trials > _CLEAR**2 * (was + now) / 2 * (1 - (was + now) / 2)
        for was, now in _shares(standing, new)
    )


def _shares(first: Fact, second: Fact) -> list[tuple[float, float]]:
    if first.frequency is not None and second.frequency is not None:
        return [(first.frequency, second.frequency)]
    was, now = dict(first.shares), dict(second.shares)
    return [(was.get(label, 0.0), now.get(label, 0.0)) for label in was.keys() | now.keys()]


def _band(share: float) -> float:
    """The edge of its band that is further from a half, where a test has less power."""
    rarer = min(share, 1 - share)
    if rarer > 0:
        steps = math.ceil(math.log(2 * rarer) / math.log(_STEP) - 1e-9)
        rarer = float(f"{_STEP**steps / 2:.3g}")
    return rarer if share <= 0.5 else round(1 - rarer, 12)
