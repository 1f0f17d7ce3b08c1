"""What the catalogue tells of the rows, so that a test can be priced without seeing them.

The custodian describes the rows in surveys. A survey covers one deposit, or several small ones,
and has a part for each site. Importing this loads neither NumPy nor SciPy.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Annotated

from pydantic import Field

from qpd.stats.design import Value, VariableName
from qpd.stats.variables import MAX_LEVELS

MOST_PARTS = 25

Share = Annotated[float, Field(ge=0, le=1)]
Place = Annotated[int, Field(ge=0, lt=2**31)]


class Fact(Value):
    """One variable in one part. Each figure is the cautious edge of a band."""

    part: Place = Field(description="From 0, counting through all surveys.")
    present: Share = Field(description="The share of the rows that have a value.")
    frequency: Share | None = Field(default=None, description="Of a genotype's counted allele.")
    shares: Annotated[tuple[tuple[VariableName, Share], ...], Field(max_length=MAX_LEVELS)] = Field(
        default=(), description="By level, where there are levels. A rare one is left out."
    )
    within: Share = Field(
        default=1.0, description="Where sites are pooled: the share of its variance within them."
    )
    quality: Share = Field(
        default=1.0,
        exclude_if=lambda quality: quality == 1,
        description="Of dosages: their variance over that of true genotypes, 2 f (1 - f).",
    )

    def share_of(self, label: str) -> float:
        return next((share for level, share in self.shares if level == label), 0.0)


class Part(Value):
    site: Place = Field(description="Where small sites are pooled, one of them.")
    sites: Annotated[int, Field(ge=1, lt=2**31)] = 1
    share: Share = Field(description="Of the survey's rows.")


class Explained(Value):
    """A covariate that predicts a yes-or-no outcome well, so that adjusting for it costs power."""

    outcome: VariableName
    covariate: VariableName
    share: Share = Field(description="Of the outcome's variance within sites.")


class Survey(Value):
    deposits: Annotated[int, Field(ge=1, lt=2**31)] = Field(
        description="With the earlier surveys, it covers the first so many deposits."
    )
    parts: Annotated[tuple[Part, ...], Field(min_length=1, max_length=MOST_PARTS)]
    explained: Annotated[tuple[Explained, ...], Field(max_length=200)] = ()


class Summary(Value):
    """A variable's facts in all parts together, to two digits."""

    present: float
    frequency: float | None = None
    shares: dict[str, float] = Field(default_factory=dict)


def summed_up(facts: Sequence[Fact | None], rows: Sequence[float]) -> Summary | None:
    """From the fact and the rows of each part."""
    held = [(fact, n * fact.present) for fact, n in zip(facts, rows, strict=True) if fact]
    total = sum(n for _, n in held)
    if not total:
        return None

    def mean(figure: Callable[[Fact], float]) -> float:
        return float(f"{sum(figure(fact) * n for fact, n in held) / total:.2g}")

    labels = dict.fromkeys(label for fact, _ in held for label, _ in fact.shares)
    is_genotype = any(fact.frequency is not None for fact, _ in held)
    return Summary(
        present=float(f"{total / sum(rows):.2g}"),
        frequency=mean(lambda fact: fact.frequency or 0.0) if is_genotype else None,
        shares={label: mean(partial(Fact.share_of, label=label)) for label in labels},
    )


def facts_by_part(facts: Sequence[Fact], sites: Sequence[int]) -> list[Fact | None]:
    """A variable's fact in each part, given each part's site.

    A fact is published only where it changes. A part without one is like the last part of its
    site, or else like the part before it. A variable has no values before its first fact.
    """
    published = {fact.part: fact for fact in facts}
    found: list[Fact | None] = []
    by_site: dict[int, Fact | None] = {}
    for part, site in enumerate(sites):
        inherited = by_site.get(site, found[-1] if found else None)
        found.append(published.get(part, inherited))
        by_site[site] = found[-1]
    return found
