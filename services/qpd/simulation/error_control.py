"""Error rates of the real ledger, on simulated data.

The core is pure and sees only verdicts, so runs with the same verdicts so far share one state. They
are walked together and part where their verdicts differ, which makes many runs affordable.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr, ndtri

from qpd.ledger.state import State
from qpd.messages.events import TestGranted
from qpd.messages.terms import Terms
from qpd.policies.policy import Policy
from qpd.simulation.estimate import Estimate, Floats, check_sampling, mean, mfdr
from qpd.simulation.rehearsal import Rehearsal
from qpd.simulation.scenarios import EFFECT, INITIAL, POWER, TESTS, Scenario
from qpd.stats.design import Design


class Rates(NamedTuple):
    fwer: Estimate
    mfdr: Estimate
    true_rejects: Estimate
    false_rejects: Estimate

    def controlled(self, policy: Policy) -> Estimate:
        """The rate that this policy promises to keep at or under alpha."""
        return self.fwer if policy.name == "as" else self.mfdr


@dataclass(frozen=True, slots=True)
class _Branch:
    """The runs that have had the same verdicts. The arrays have an entry for each."""

    state: State
    shared_sums: Floats
    """The sum, over the database's rows, of the noise that all variables share."""
    own_sums: Floats
    """The same for the noise of the latest variable alone. A retry adds to it."""
    samples: int = 0
    sent: int = 0
    variable: int = 0
    tried: int = 0
    unreported: tuple[tuple[int, bool], ...] = ()
    true_discoveries: int = 0
    false_discoveries: int = 0


def measure(scenario: Scenario, policy: Policy, runs: int, seed: int = 1) -> Rates:
    check_sampling(runs, seed)
    random = np.random.default_rng(seed)
    terms = Terms(policy=policy, initial=INITIAL, window=scenario.window, disclose="none")
    design = Design(test="z", effect=EFFECT, power=POWER, alternative="greater")
    ledger = Rehearsal(terms, design, TESTS)
    branches = [_Branch(ledger.opened, np.zeros(runs), np.zeros(runs))]
    ends = []
    while branches:
        branch = branches.pop()
        if branch.sent < TESTS and len(branch.unreported) < scenario.window:
            branches += _test(ledger, scenario, branch, random)
        elif branch.unreported:
            branches.append(_report(ledger, branch, random))
        else:
            if branch.state.core.standing.discoveries != (
                branch.true_discoveries + branch.false_discoveries
            ):
                raise RuntimeError("the ledger and the simulation count discoveries differently")
            ends.append((branch.true_discoveries, branch.false_discoveries, len(branch.own_sums)))
    true_counts, false_counts, sizes = np.array(ends).T
    true, false = np.repeat(true_counts, sizes), np.repeat(false_counts, sizes)
    return Rates(mean(false > 0), mfdr(true, false, policy.eta), mean(true), mean(false))


def _test(
    ledger: Rehearsal, scenario: Scenario, branch: _Branch, random: np.random.Generator
) -> list[_Branch]:
    """Request the next test, run it on each run's data, and part the runs by verdict."""
    events, state = ledger.request(branch.state, branch.sent, branch.variable)
    grant = events[-1].body
    if not isinstance(grant, TestGranted):
        raise RuntimeError("the ledger left a request waiting although its window had room")
    shared_sums, own_sums = _sums(scenario, branch, grant.samples, random)
    is_true = branch.variable in scenario.true_variables
    totals = (
        math.sqrt(scenario.correlation) * shared_sums
        + math.sqrt(1 - scenario.correlation) * own_sums
        + is_true * scenario.true_effect * grant.samples
    )
    verdicts = log_ndtr(-totals / math.sqrt(grant.samples)) <= grant.log_level
    parted = []
    for discovery, chosen in ((False, ~verdicts), (True, verdicts)):
        if chosen.any():
            retry = not discovery and branch.tried + 1 < scenario.tries
            parted.append(
                _Branch(
                    state,
                    shared_sums[chosen],
                    own_sums[chosen],
                    samples=grant.samples,
                    sent=branch.sent + 1,
                    variable=branch.variable + (not retry),
                    tried=branch.tried + 1 if retry else 0,
                    unreported=(*branch.unreported, (grant.request, discovery)),
                    true_discoveries=branch.true_discoveries + (discovery and is_true),
                    false_discoveries=branch.false_discoveries + (discovery and not is_true),
                )
            )
    return parted


def _sums(
    scenario: Scenario, branch: _Branch, samples: int, random: np.random.Generator
) -> tuple[Floats, Floats]:
    runs = len(branch.own_sums)
    new_rows = math.sqrt(samples - branch.samples)
    shared_sums = branch.shared_sums
    if scenario.correlation:
        shared_sums = shared_sums + new_rows * random.standard_normal(runs)
    if branch.tried:
        return shared_sums, branch.own_sums + new_rows * random.standard_normal(runs)
    own_sums = math.sqrt(samples - scenario.known_rows) * random.standard_normal(runs)
    if scenario.known_rows:
        # The largest of m uniforms is a uniform to the power 1 / m.
        best = ndtri(random.random(runs) ** (1 / scenario.screened))
        own_sums += math.sqrt(scenario.known_rows) * best
    return shared_sums, own_sums


def _report(ledger: Rehearsal, branch: _Branch, random: np.random.Generator) -> _Branch:
    """Settle an open test at random, but discoveries first: rewards are then spent soonest."""
    choices = [entry for entry in branch.unreported if entry[1]] or branch.unreported
    entry = choices[random.integers(len(choices))] if len(choices) > 1 else choices[0]
    _, state = ledger.report(branch.state, *entry)
    others = tuple(other for other in branch.unreported if other != entry)
    return replace(branch, state=state, unreported=others)
