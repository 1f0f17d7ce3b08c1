"""Every test of an association, in simulated sites that differ in share, frequency and mean."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from qpd.stats.column import Column
from qpd.stats.design import Design, Question
from qpd.stats.registry import run_test
from qpd.stats.result import Untestable
from qpd.stats.sample import Origins
from qpd.stats.variables import Variable
from tests.calibration.laws import Binomial, Normal, Survival
from tests.calibration.measure import MIN_GROUP

_DIRECTIONS = 3
_KINDS = {
    "number": ("number", ()),
    "yes or no": ("number", ("0", "1")),
    "genotype": ("genotype", ("A", "G")),
}


class Population(NamedTuple):
    """From the first site to the last, each figure rises evenly between its two values."""

    label: str
    sites: int | None
    """None for as many as there are sets of six rows."""
    shares: tuple = (0.15, 0.6)
    frequencies: tuple = (0.1, 0.4)
    boost: float = 1.0
    """Effects are this many times larger, where rare values would otherwise need many rows."""
    is_priced: bool = True

    def rows(self, random, n):
        count = self.sites or n // 6
        site = np.arange(n) * count // n
        return {"site": site, "place": site / (count - 1), "age": random.normal(size=n)}

    def with_status(self, random, n):
        rows = self.rows(random, n)
        share = _between(self.shares, rows)
        return _with_x(rows, random.random(n) < share, share)

    def with_genotype(self, random, n):
        rows = self.rows(random, n)
        frequency = _between(self.frequencies, rows)
        return _with_x(rows, random.binomial(2, frequency), 2 * frequency)


POPULATIONS = (
    Population("2 sites", 2),
    Population("20 sites", 20),
    Population("20 sites, rare", 20, (0.02, 0.12), (0.003, 0.03), 2.5, is_priced=False),
    Population("sites of 6 rows", None, is_priced=False),
)


def _with_x(rows, x, mean):
    """An effect acts through `gap`. One that moved a site's mean would spoil the weights."""
    return {**rows, "x": x.astype(float), "gap": x - mean}


def _between(ends, rows):
    return ends[0] + (ends[1] - ends[0]) * rows["place"]


def _scores(population, rows, lean):
    """Each row's scores for 0, 1 and 2 copies, turned from additive towards dominant."""
    f = _between(population.frequencies, rows)[:, None]
    dominant = np.hstack([f / (1 - f), -np.ones_like(f), (1 - f) / f]) * np.sqrt(2 * f * (1 - f))
    angle = math.pi * lean.direction / _DIRECTIONS
    return math.cos(angle) * (np.arange(3) - 2 * f) + math.sin(angle) * np.minimum(dominant, 3)


@dataclass(frozen=True)
class Genotypes:
    """`y` is a genotype. In the first direction, `ratio` is the odds ratio per allele."""

    population: Population
    ratio: float

    def draw(self, random, n, lean):
        rows = self.population.with_status(random, n)
        edges = np.exp(self._log_chances(rows, lean)).cumsum(1)[:, :-1]
        return {**rows, "y": (random.random((n, 1)) > edges).sum(1).astype(float)}

    def log_likelihood(self, rows, lean):
        return _picked(self._log_chances(rows, lean), rows["y"]).sum()

    def _log_chances(self, rows, lean):
        f = _between(self.population.frequencies, rows)[:, None]
        tilt = math.log(self.ratio) * lean.size * rows["gap"][:, None]
        weights = np.hstack([(1 - f) ** 2, 2 * f * (1 - f), f * f])
        weights *= np.exp(tilt * _scores(self.population, rows, lean))
        return np.log(weights / weights.sum(1, keepdims=True))


def _picked(by_copies, copies):
    return by_copies[np.arange(len(copies)), copies.astype(int)]


@dataclass(frozen=True)
class Scenario:
    name: str
    population: Population
    design: Design
    """Its options only size the samples of the null."""
    question: Question
    law: object
    kinds: tuple
    """Of `x` and of `y`."""
    directions: int = 1

    def columns(self, rows):
        kinds = dict(zip("xy", self.kinds, strict=True), age="number", event="yes or no")
        variables = (
            Variable(name=name, kind=_KINDS[kinds[name]][0], levels=_KINDS[kinds[name]][1])
            for name in self.question.names()
        )
        return {each.name: Column(each, rows[each.name]) for each in variables}

    def log_p(self, rows):
        origins, columns = Origins(rows["site"]), self.columns(rows)
        try:
            return run_test(self.design, self.question, columns, MIN_GROUP, 2, origins).log_p_value
        except Untestable as reason:
            if reason.code == "not_computable":
                raise
            return 0.0


def scenarios_in(population):
    """Each effect is the same within every site, on the scale of its design."""
    status, genotype, boost = population.with_status, population.with_genotype, population.boost
    share, frequency = (sum(ends) / 2 for ends in (population.shares, population.frequencies))
    frequencies = np.linspace(*population.frequencies, population.sites or 100)
    variance = float(np.mean(2 * frequencies * (1 - frequencies)))
    by, on_x = Question(column="y", by="x"), {"column": "y", "predictor": "x"}

    def scenario(name, effect, question, law, kinds, **options):
        design = Design(test=name.split()[0], effect=effect, power=0.8, **options)
        directions = _DIRECTIONS if name in ("chi2", "anova") else 1
        return Scenario(name, population, design, question, law, kinds, directions)

    def shifted(given, slope):
        return Normal(given, lambda rows, lean: 2 * rows["place"] + slope * lean.size * rows["gap"])

    def allele(rows, lean):
        odds = special.logit(_between(population.frequencies, rows))
        return special.expit(odds + math.log(ratio) * lean.size * rows["gap"])

    def proportion(rows, lean):
        angle = np.arcsin(np.sqrt(_between(population.frequencies, rows)))
        return np.sin(np.maximum(angle + h / 2 * lean.size * rows["gap"], 0.02)) ** 2

    def genotype_mean(rows, lean):
        scores = _picked(_scores(population, rows, lean), rows["x"])
        return 2 * rows["place"] + slope * lean.size * scores

    def hazard(rows, lean):
        return (0.3 + rows["place"]) * ratio ** (lean.size * rows["gap"])

    ratio, h, d, slope = 1.5**boost, 0.25 * boost**0.3, 0.25 * boost**0.7, 0.2 * boost
    f, alleles = slope * math.sqrt(variance), Binomial(status, allele, trials=2)
    snp, odds = {"variant": "y", "phenotype": "x"}, {"frequency": frequency, "share": share}
    called, counted = ("yes or no", "genotype"), ("yes or no", "yes or no")
    grouped, sloped = ("yes or no", "number"), ("genotype", "number")
    return [
        scenario("snp", ratio, Question(**snp), alleles, called, **odds),
        scenario(
            "snp with age", ratio, Question(**snp, covariates=("age",)), alleles, called, **odds
        ),
        scenario("two-proportions", h, by, Binomial(status, proportion), counted, **odds),
        scenario(
            "chi2", _cohens_w(population, ratio), by, Genotypes(population, ratio), called, df=2
        ),
        scenario(
            "mann-whitney",
            float(special.ndtr(d / 2**0.5)),
            by,
            shifted(status, d),
            grouped,
            share=share,
        ),
        scenario(
            "logrank",
            ratio,
            Question(column="y", event="event", by="x"),
            Survival(status, hazard, end=0.6),
            grouped,
            event_share=0.4,
            share=share,
        ),
        scenario("two-sample-t", d, by, shifted(status, d), grouped, share=share),
        scenario("anova", f, by, Normal(genotype, genotype_mean), sloped, groups=3),
        scenario(
            "correlation",
            f / math.hypot(1, f),
            Question(column="y", other="x"),
            shifted(genotype, slope),
            sloped,
        ),
        scenario(
            "regression",
            f * f,
            Question(**on_x, covariates=("age",)),
            shifted(genotype, slope),
            sloped,
        ),
        scenario(
            "snp on a trait",
            slope,
            Question(variant="x", phenotype="y"),
            shifted(genotype, slope),
            sloped,
            trait="measured",
            frequency=frequency,
        ),
    ]


def _cohens_w(population, ratio):
    """The root of the mean of each site's w squared, for genotype by status."""
    squares = []
    for place in np.linspace(0, 1, population.sites or 100):
        share, middle = (_between(ends, {"place": place}) for ends in population[2:4])
        controls, cases = special.expit(
            special.logit(middle) + math.log(ratio) * (np.arange(2) - share)
        )
        table = np.array([[(1 - p) ** 2, 2 * p * (1 - p), p * p] for p in (controls, cases)])
        table *= [[1 - share], [share]]
        expected = np.outer(table.sum(1), table.sum(0))
        squares.append(((table - expected) ** 2 / expected).sum())
    return math.sqrt(np.mean(squares))
