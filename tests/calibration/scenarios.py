"""The designs that are calibrated, each with a population in which its effect is true."""

import math
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from scipy import optimize, special

from qpd.stats.design import Design, Question
from tests.calibration.laws import Binomial, Categorical, Normal, Survival

ONE_IN_21 = 1 / 21
BY = Question(column="y", by="x")


@dataclass(frozen=True)
class Scenario:
    label: str
    design: Design
    question: Question
    law: object
    classes: dict
    """The number of values of each column that has only a few."""
    directions: int = 1
    null_only: bool = False
    """The population is outside what the design promises power for."""

    @property
    def name(self):
        return f"{self.design.test}: {self.label}"


def _design(test, effect, alternative="two-sided", **options):
    return Design(test=test, effect=effect, power=0.8, alternative=alternative, **options)


def _nothing(random, n):
    return {}


def _groups(*shares):
    edges = np.cumsum(shares)
    return lambda random, n: {"x": np.searchsorted(edges, random.random(n)).astype(float)}


def _two_groups(share):
    return lambda random, n: {"x": (random.random(n) < share).astype(float)}


def _normals(*names):
    return lambda random, n: {name: random.normal(size=n) for name in names}


def _shifted(label, test, effect, shift, share, spread=1.0, alternative="two-sided"):
    law = Normal(
        _two_groups(share),
        lambda rows, lean: (rows["x"] - share) * shift * lean.size,
        lambda rows: 1 + (spread - 1) * rows["x"],
    )
    design = _design(test, effect, alternative, share=share)
    return Scenario(label, design, BY, law, {"x": 2}, null_only=spread != 1)


def _ranks(label, effect, share, alternative="two-sided"):
    shift = math.sqrt(2) * special.ndtri(effect)
    return _shifted(label, "mann-whitney", effect, shift, share, alternative=alternative)


def _moved(base, h):
    return np.sin(np.clip(math.asin(math.sqrt(base)) + h / 2, 0, math.pi / 2)) ** 2


def _proportion(label, h, base, alternative="two-sided", **options):
    law = Binomial(_nothing, lambda rows, lean: _moved(base, h * lean.size))
    design = _design("proportion", h, alternative, **options)
    return Scenario(label, design, Question(column="y", p0=base), law, {"y": 2})


def _two_chances(share, first, second):
    """The two groups' chances. With no effect, both have the chance of the pooled rows."""
    pooled = special.logit(share * first + (1 - share) * second)
    gaps = special.logit(np.array([second, first])) - pooled
    return lambda rows, lean: special.expit(pooled + gaps * lean.size)[rows["x"].astype(int)]


def _two_proportions(label, h, base, share, **options):
    law = Binomial(_two_groups(share), _two_chances(share, _moved(base, h), base))
    design = _design("two-proportions", h, share=share, **options)
    return Scenario(label, design, BY, law, {"x": 2, "y": 2})


def _snp(label, ratio, frequency, share, alternative="two-sided", covariates=False):
    def given(random, n):
        cases = _two_groups(share)(random, n)
        if not covariates:
            return cases
        return {**cases, "age": random.normal(size=n) + cases["x"] / 2, **_site(random, n)}

    chance = _two_chances(share, ratio * frequency / (1 + (ratio - 1) * frequency), frequency)
    # Age explains part of the status. The manual says to allow for that through --usable.
    usable = 1 / (1 + share * (1 - share) / 4) if covariates else None
    return Scenario(
        label,
        _design("snp", ratio, alternative, frequency=frequency, share=share, usable=usable),
        Question(variant="y", phenotype="x", covariates=("age", "site") if covariates else ()),
        Binomial(given, chance, trials=2),
        {"x": 2, "y": 3, "site": 3},
    )


def _confounded():
    """A rare allele and case status that both vary by site, one of which has no cases."""

    def given(random, n):
        site = random.integers(3, size=n)
        cases = random.random(n) < np.array([0.0, 0.03, 0.11])[site]
        return {"x": cases * 1.0, "site": site * 1.0, "age": random.normal(size=n) + cases / 2}

    def chance(rows, lean):
        frequency = np.array([0.002, 0.005, 0.025])[rows["site"].astype(int)]
        return special.expit(special.logit(frequency) + 1.5 * lean.size * (rows["x"] - 0.2))

    plain = _snp("1% allele, 1:20, confounded by site", 8.0, 0.01, ONE_IN_21, covariates=True)
    return replace(plain, law=Binomial(given, chance, trials=2), null_only=True)


def _site(random, n):
    return {"site": random.integers(3, size=n).astype(float)}


def _logrank(label, ratio, events, share, ticks=0):
    end = optimize.brentq(
        lambda t: 1 - share * math.exp(-ratio * t) - (1 - share) * math.exp(-t) - events, 0, 100
    )
    # With no effect, both groups have the hazard that gives the same share of events.
    pooled = -math.log1p(-events) / end
    gaps = np.array([1.0, ratio]) / pooled
    law = Survival(
        _two_groups(share),
        lambda rows, lean: (pooled * gaps**lean.size)[rows["x"].astype(int)],
        end,
        end / ticks if ticks else 0.0,
    )
    design = _design("logrank", ratio, event_share=events, share=share)
    question = Question(column="y", event="event", by="x")
    return Scenario(label, design, question, law, {"x": 2, "event": 2})


def _contrast(shares, direction):
    """Values with mean 0 and variance 1 over groups of these shares."""
    values = np.random.default_rng([direction, len(shares)]).normal(size=len(shares))
    values /= np.sqrt(shares)
    values -= values @ shares
    # Adding to the rarest group is the harder direction to detect, and is always possible.
    return values * np.sign(values[np.argmin(shares)]) / math.sqrt(values**2 @ shares)


def _anova(label, f, shares):
    means = cache(lambda lean: f * lean.size * _contrast(shares, lean.direction))
    law = Normal(_groups(*shares), lambda rows, lean: means(lean)[rows["x"].astype(int)])
    design = _design("anova", f, groups=len(shares), share=min(shares))
    return Scenario(label, design, BY, law, {"x": len(shares)}, directions=4)


def _table(label, w, groups, outcomes, test="chi2", null_only=False, **options):
    @cache
    def table(lean):
        pattern = np.outer(
            _contrast(groups, lean.direction), _contrast(outcomes, 100 + lean.direction)
        )
        chances = np.array(outcomes) * np.maximum(1 + w * lean.size * pattern, 0.02)
        return chances / chances.sum(1, keepdims=True)

    df = (len(groups) - 1) * (len(outcomes) - 1)
    options |= {"chi2": {"df": df}, "mann-whitney": {"share": groups[1]}}.get(test, {})
    design = _design(test, w + (test == "mann-whitney") / 2, **options)
    question = Question(column="y", other="x") if test == "correlation" else BY
    classes = {"x": len(groups), "y": len(outcomes)}
    law = Categorical(_groups(*groups), table)
    return Scenario(label, design, question, law, classes, min(2 * df, 8), null_only)


def _linear(label, design, question, slope, *names):
    def mean(rows, lean):
        return slope * lean.size * rows["x"] + sum(rows[name] for name in names)

    return Scenario(label, design, question, Normal(_normals("x", *names), mean), {})


def _lopsided(label, design, given, variance, f_squared):
    """A slope on a predictor with few values, which has this variance."""
    slope = math.sqrt(f_squared / variance)
    law = Normal(given, lambda rows, lean: slope * lean.size * (rows["x"] - rows["x"].mean()))
    question = {
        "correlation": Question(column="y", other="x"),
        "regression": Question(column="y", predictor="x"),
        "snp": Question(phenotype="y", variant="x"),
    }[design.test]
    return Scenario(label, design, question, law, {"x": 3 if design.frequency else 2})


def _small_group(label, test, effect, share):
    f_squared = effect if test == "regression" else effect**2 / (1 - effect**2)
    design = _design(test, effect, share=share)
    return _lopsided(label, design, _two_groups(share), share * (1 - share), f_squared)


def _measured(label, effect, frequency):
    design = _design("snp", effect, frequency=frequency, trait="measured")
    given = _groups((1 - frequency) ** 2, 2 * frequency * (1 - frequency), frequency**2)
    variance = 2 * frequency * (1 - frequency)
    return _lopsided(label, design, given, variance, effect**2 * variance)


def _mean(label, test, d, question, alternative="two-sided"):
    law = Normal(_normals("x"), lambda rows, lean: d * lean.size + rows["x"] * (test == "paired-t"))
    return Scenario(label, _design(test, d, alternative), question, law, {})


def scenarios():
    rare = (0.98, 0.02)
    lopsided = (1 - ONE_IN_21, ONE_IN_21)
    adjusted = Question(column="y", predictor="x", covariates=("age", "height"))
    pair = Question(column="y", other="x")
    return [
        _mean("d 0.3", "z", 0.3, Question(column="y", sigma=1.0)),
        _mean("d 0.8, greater", "t", 0.8, Question(column="y"), "greater"),
        _mean("d 0.5", "paired-t", 0.5, pair),
        _shifted("d 0.5", "two-sample-t", 0.5, 0.5, 0.5),
        _shifted("d 1.2", "two-sample-t", 1.2, 1.2, 0.5),
        _shifted("d 1, 1:4", "two-sample-t", 1.0, 1.0, 0.2),
        _shifted("d 0.5, 1:4", "two-sample-t", 0.5, 0.5, 0.2),
        _shifted("d 0.8, 1:20", "two-sample-t", 0.8, 0.8, ONE_IN_21),
        _shifted("d 1.1, 1.5%", "two-sample-t", 1.1, 1.1, 0.015),
        _shifted("1:20, spreads 1:2", "two-sample-t", 1.5, 0.8, ONE_IN_21, spread=0.5),
        _ranks("0.6", 0.6, 0.5),
        _ranks("0.75", 0.75, 0.5),
        _ranks("0.3, 1:20, less", 0.3, ONE_IN_21, "less"),
        _table(
            "four tied values, 1:20", 0.2, lopsided, (0.9, 0.05, 0.03, 0.02), "mann-whitney", True
        ),
        _proportion("h 0.3 from 0.5", 0.3, 0.5),
        _proportion("h -0.25 from 0.3, less", -0.25, 0.3, "less"),
        _proportion("h 0.1 from 0.01", 0.1, 0.01, frequency=0.01),
        _two_proportions("h 0.4 from 0.3", 0.4, 0.3, 0.5),
        _two_proportions("h -0.4 from 0.4, 1:20", -0.4, 0.4, ONE_IN_21),
        _two_proportions("h 0.3 from 0.01, 1:20", 0.3, 0.01, ONE_IN_21, frequency=0.01),
        _linear("r 0.3", _design("correlation", 0.3), pair, 0.3 / math.sqrt(0.91)),
        _small_group("r 0.2, 1:20", "correlation", 0.2, ONE_IN_21),
        _table("1% allele with 1:20 status", 0.08, lopsided, rare, "correlation", True),
        _table("w 0.15, 2 by 2", 0.15, (0.5, 0.5), (0.6, 0.4)),
        _table("w 0.2, 3 by 3", 0.2, (0.3, 0.3, 0.4), (0.25, 0.5, 0.25)),
        _table(
            "w 0.06, 2 by 3, 1:20",
            0.06,
            lopsided,
            (0.25, 0.5, 0.25),
            share=ONE_IN_21,
            frequency=0.25,
        ),
        _table(
            "w 0.08, carriers of a 1% allele, 1:20",
            0.08,
            lopsided,
            rare,
            share=ONE_IN_21,
            frequency=0.02,
        ),
        _table("sparse 2 by 4, 1:20", 0.15, lopsided, (0.9, 0.05, 0.03, 0.02), null_only=True),
        _anova("f 0.3, 3 groups", 0.3, (0.3, 0.3, 0.4)),
        _anova("f 0.2, 1:10:10", 0.2, (1 / 21, 10 / 21, 10 / 21)),
        _linear(
            "f² 0.05, 2 covariates",
            _design("regression", 0.05),
            adjusted,
            0.05**0.5,
            "age",
            "height",
        ),
        _small_group("f² 0.018, a group of 1.5%", "regression", 0.018, 0.015),
        _logrank("1.8, 60% events", 1.8, 0.6, 0.5),
        _logrank("0.6, 5 tied times", 0.6, 0.5, 0.5, ticks=5),
        _logrank("3, 10% events, 1:20", 3.0, 0.1, ONE_IN_21),
        _logrank("0.4, 50% events, 1:20", 0.4, 0.5, ONE_IN_21),
        _measured("measured, 0.25, 30% allele", 0.25, 0.3),
        _measured("measured, 0.9, 1% allele", 0.9, 0.01),
        _snp("1.5, 30% allele", 1.5, 0.3, 0.5),
        _snp("10, 30% allele", 10.0, 0.3, 0.5),
        _snp("4, 1% allele", 4.0, 0.01, 0.5),
        _snp("2, 30% allele, 1:20, greater", 2.0, 0.3, ONE_IN_21, "greater"),
        _snp("0.3, 10% allele, 1:20", 0.3, 0.1, ONE_IN_21),
        _snp("6, 1% allele, 1:20", 6.0, 0.01, ONE_IN_21),
        _snp("1.6, 30% allele, covariates", 1.6, 0.3, 0.5, covariates=True),
        _snp("8, 1% allele, 1:20, covariates", 8.0, 0.01, ONE_IN_21, covariates=True),
        _confounded(),
    ]
