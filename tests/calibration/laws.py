"""Simulated populations. Each draws rows under an effect, and gives their log likelihood.

An effect is a `Lean`: a multiple of the design's effect, and for tests with several degrees of
freedom a direction. The laws share no code with the package.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np


class Lean(NamedTuple):
    size: float
    direction: int = 0


@dataclass(frozen=True)
class Normal:
    """`y` is normal about `mean(rows, lean)`."""

    given: Callable
    mean: Callable
    spread: Callable = lambda rows: 1.0

    def draw(self, random, n, lean):
        rows = self.given(random, n)
        return {**rows, "y": self.mean(rows, lean) + self.spread(rows) * random.normal(size=n)}

    def log_likelihood(self, rows, lean):
        gap = (rows["y"] - self.mean(rows, lean)) / self.spread(rows)
        return -(gap @ gap) / 2


@dataclass(frozen=True)
class Binomial:
    """`y` counts successes in `trials`, each with `chance(rows, lean)`."""

    given: Callable
    chance: Callable
    trials: int = 1

    def draw(self, random, n, lean):
        rows = self.given(random, n)
        successes = (random.random((self.trials, n)) < self.chance(rows, lean)).sum(0)
        return {**rows, "y": successes.astype(float)}

    def log_likelihood(self, rows, lean):
        chance = np.clip(self.chance(rows, lean), 1e-12, 1 - 1e-12)
        return (rows["y"] * np.log(chance) + (self.trials - rows["y"]) * np.log1p(-chance)).sum()


@dataclass(frozen=True)
class Categorical:
    """`y` is a class, with the chances in row `x` of `table(lean)`."""

    given: Callable
    table: Callable

    def draw(self, random, n, lean):
        rows = self.given(random, n)
        edges = self.table(lean).cumsum(1)[rows["x"].astype(int), :-1]
        return {**rows, "y": (random.random((n, 1)) > edges).sum(1).astype(float)}

    def log_likelihood(self, rows, lean):
        return np.log(self.table(lean))[rows["x"].astype(int), rows["y"].astype(int)].sum()


@dataclass(frozen=True)
class Survival:
    """`y` is an exponential time, cut off at `end` and rounded up to a multiple of `tick`."""

    given: Callable
    hazard: Callable
    end: float
    tick: float = 0.0

    def draw(self, random, n, lean):
        rows = self.given(random, n)
        exact = np.minimum(random.exponential(size=n) / self.hazard(rows, lean), self.end)
        time = np.ceil(exact / self.tick) if self.tick else exact
        return {**rows, "y": time, "exact": exact, "event": (exact < self.end).astype(float)}

    def log_likelihood(self, rows, lean):
        hazard = self.hazard(rows, lean)
        return rows["event"] @ np.log(hazard) - hazard @ rows["exact"]
