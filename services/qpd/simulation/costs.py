"""The paper's cost experiment: what a stream of requests costs under each policy."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import log_ndtr, ndtri, ndtri_exp

from qpd.errors import InputError
from qpd.policies.policy import Policy
from qpd.simulation.estimate import Flags, Floats, Integers, check_non_null, check_sampling
from qpd.simulation.ledger_batch import Grants, Ledgers
from qpd.simulation.level_table import LevelTable
from qpd.stats import registry
from qpd.stats.design import MAX_SAMPLES, Design
from qpd.stats.plan import Plan

MOST_CELLS = 20_000_000
"""The most runs times tests. Every cost is kept, for the percentiles."""


class TooLarge(InputError):
    """The workload would fill the largest ledger."""


@dataclass(frozen=True, slots=True)
class Workload:
    """`tests` requests that go round the designs in turn. A true effect is the designed one."""

    designs: tuple[Design, ...]
    tests: int
    initial: int
    non_null: float
    rules: int = 1
    """The version whose L(n) and options the designs have."""

    def __post_init__(self) -> None:
        if not self.designs:
            raise InputError("a workload needs at least one design")
        for design in self.designs:
            registry.check_design(design, self.rules)
        if self.tests < 1:
            raise InputError(f"tests must be 1 or more, not {self.tests}")
        if not 0 <= self.initial <= MAX_SAMPLES:
            raise InputError(f"initial must be from 0 to {MAX_SAMPLES:,}, not {self.initial:,}")
        check_non_null(self.non_null)


def paper_workload() -> Workload:
    design = Design(test="t", effect=0.1, power=0.95, alternative="greater")
    return Workload((design,), tests=100, initial=2000, non_null=0.1)


class Request(NamedTuple):
    """One test, across ledgers."""

    design: Design
    levels: LevelTable
    non_null: Flags
    log_luck: Floats
    """The log of a uniform draw. A test is a discovery if this is under its chance of one."""


class Bills(NamedTuple):
    costs: NDArray[np.int32]
    """A row for each test and a column for each run."""
    true_discoveries: Integers
    false_discoveries: Integers

    @property
    def totals(self) -> Integers:
        return np.asarray(self.costs.sum(axis=0))

    def free_from(self, share: float) -> int | None:
        """The test from which on at least this share of the runs pay nothing, test by test."""
        (paying,) = np.nonzero((self.costs == 0).mean(axis=1) < share)
        first = int(paying[-1]) + 2 if len(paying) else 1
        return first if first <= len(self.costs) else None


def simulate(
    workload: Workload, policies: Sequence[Policy], runs: int, seed: int = 1
) -> dict[str, Bills]:
    """The bills under each policy, by its name. Every policy meets the same requests."""
    check_sampling(runs, seed)
    if runs * workload.tests > MOST_CELLS:
        raise InputError(
            f"runs times tests must be at most {MOST_CELLS:,}, not {runs * workload.tests:,}"
        )
    tables = {design: level_table(design, workload.rules) for design in workload.designs}
    sizes = np.full(runs, workload.initial)
    batches = [Ledgers(policy, np.full(runs, policy.q), sizes) for policy in policies]
    costs = np.empty((len(policies), workload.tests, runs), dtype=np.int32)
    true = np.zeros((len(policies), runs), dtype=np.int64)
    for index, request in enumerate(requests(workload, tables, runs, seed)):
        for place, ledgers in enumerate(batches):
            costs[place, index], found = serve(ledgers, request)
            true[place, found] += request.non_null[found]
    bills: dict[str, Bills] = {}
    for place, (policy, ledgers) in enumerate(zip(policies, batches, strict=True)):
        if ledgers.full.any():
            slower = "a q nearer 1" if policy.decay is None else "a lower decay"
            raise TooLarge(
                f"under {policy.name} this workload needs more than {MAX_SAMPLES:,} samples. "
                f"Take a larger effect, a lower power or {slower}."
            )
        bills[policy.name] = Bills(costs[place], true[place], ledgers.discoveries - true[place])
    return bills


def level_table(design: Design, rules: int = 1) -> LevelTable:
    return LevelTable(Plan(design, rules).log_level)


def requests(
    workload: Workload, tables: dict[Design, LevelTable], runs: int, seed: int
) -> Iterator[Request]:
    random = np.random.default_rng(seed)
    for index in range(workload.tests):
        design = workload.designs[index % len(workload.designs)]
        non_null = random.random(runs) < workload.non_null
        yield Request(design, tables[design], non_null, -random.standard_exponential(runs))


def serve(ledgers: Ledgers, request: Request) -> tuple[Integers, Integers]:
    """Grant and settle one test. Returns its costs and the ledgers where it was a discovery."""
    grants = ledgers.grant(request.levels)
    discovery = request.log_luck <= grants.log_level
    at_design = request.log_luck <= math.log(request.design.power)
    discovery |= request.non_null & at_design
    (unlucky,) = (request.non_null & ~discovery).nonzero()
    discovery[unlucky] = request.log_luck[unlucky] <= _log_power(request.design, grants, unlucky)
    (found,) = discovery.nonzero()
    ledgers.settle(found, grants.log_level)
    return grants.cost, found


def _log_power(design: Design, grants: Grants, ledgers: Integers) -> Floats:
    """The power at the granted level, which can be well above the level that was needed.

    The critical value is moved on the normal scale. That is exact for a one-sided z-test.
    """
    log_sides = math.log(2) if design.alternative == "two-sided" else 0.0
    granted = ndtri_exp(np.minimum(grants.log_level[ledgers], -1e-9) - log_sides)
    needed = ndtri_exp(np.minimum(grants.log_needed[ledgers], -1e-9) - log_sides)
    return np.asarray(log_ndtr(ndtri(design.power) + granted - needed))
