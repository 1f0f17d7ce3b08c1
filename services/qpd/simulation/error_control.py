"""Error rates of the real ledger, on simulated data.

The core is pure and sees only verdicts, so runs with the same verdicts so far share one state. They
are walked together and part where their verdicts differ, which makes many runs affordable.
"""

import math
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np
from scipy.special import log_ndtr, ndtri

from qpd.ledger.outcomes import grant_of
from qpd.ledger.state import State
from qpd.messages.events import TestGranted
from qpd.messages.terms import Terms
from qpd.policies.policy import Policy
from qpd.simulation.estimate import Estimate, Floats, Integers, check_sampling, mean, mfdr
from qpd.simulation.rehearsal import Rehearsal
from qpd.simulation.scenarios import EFFECT, INITIAL, NEIGHBOURS, POWER, Scenario
from qpd.stats.design import Design
from qpd.stats.signals import least_correlation

_NO_DISCOVERY, _NEW = -1, 0
"""A verdict is one of these, or the number of the earlier request that has the same signal."""


class Rates(NamedTuple):
    fwer: Estimate
    mfdr: Estimate
    """Over the rewarded discoveries. Under rules 1 that is all of them, as in the rest."""
    true_rejects: Estimate
    false_rejects: Estimate
    mfdr_all: Estimate
    fdr: Estimate

    def controlled(self, policy: Policy) -> Estimate:
        """The rate that this policy promises to keep at or under alpha."""
        return self.fwer if policy.name == "as" else self.mfdr


class _Verdict(NamedTuple):
    request: int
    found: int
    is_true: bool


@dataclass(frozen=True, slots=True)
class _Branch:
    """The runs that have had the same verdicts. The arrays have an entry for each."""

    state: State
    shared_sums: Floats
    """The sum, over the database's rows, of the noise that correlated variables share."""
    own_sums: Floats
    """The same for the noise of the latest variable alone. A retry adds to it."""
    rows: int = 0
    """That the latest test read."""
    sent: int = 0
    variable: int = 0
    tried: int = 0
    neighbours: int = 0
    """How many of the next tests are of the last discovery's neighbours. Its noise is shared."""
    signals: tuple[tuple[int, float], ...] = ()
    """Earlier signals, each with its variable's correlation with the shared noise."""
    unreported: tuple[_Verdict, ...] = ()
    discoveries: tuple[_Verdict, ...] = ()


def measure(
    scenario: Scenario, policy: Policy, runs: int, seed: int = 1, rules: Literal[1, 2] = 1
) -> Rates:
    check_sampling(runs, seed)
    random = np.random.default_rng(seed)
    terms = Terms(
        rules=rules, policy=policy, initial=INITIAL, window=scenario.window, disclose="none"
    )
    design = Design(test="z", effect=EFFECT, power=POWER, alternative="greater")
    own_rows = scenario.known_rows if scenario.independent else 0
    ledger = Rehearsal(terms, design, scenario.tests + scenario.minted, own_rows)
    state = ledger.opened
    for number in range(scenario.tests, scenario.tests + scenario.minted):
        _, state = ledger.request(state, number, number, is_sure=True)
        _, state = ledger.report(state, state.core.open[0], True)
    branches = [_Branch(state, np.zeros(runs), np.zeros(runs))]
    ends = []
    while branches:
        branch = branches.pop()
        if branch.sent < scenario.tests and len(branch.unreported) < scenario.window:
            branches += _test(ledger, scenario, branch, random)
        elif branch.unreported:
            branches.append(_report(ledger, branch, random))
        else:
            ends.append((*_counts(branch, scenario), len(branch.own_sums)))
    *counts, sizes = np.array(ends).T
    true, false, true_signals, false_signals = (np.repeat(each, sizes) for each in counts)
    return Rates(
        fwer=mean(false > 0),
        mfdr=mfdr(true_signals, false_signals, policy.eta),
        true_rejects=mean(true),
        false_rejects=mean(false),
        mfdr_all=mfdr(true, false, policy.eta),
        fdr=mean(false / np.maximum(true + false, 1)),
    )


def _counts(branch: _Branch, scenario: Scenario) -> tuple[int, int, int, int]:
    """True and false discoveries, and those of each that the ledger rewarded."""
    found, state = branch.discoveries, branch.state
    if state.core.standing.discoveries != len(found) + scenario.minted:
        raise RuntimeError("the ledger and the simulation count discoveries differently")
    signals = [each for each in found if state.request(each.request).is_signal]
    true, true_signals = (sum(each.is_true for each in group) for group in (found, signals))
    return true, len(found) - true, true_signals, len(signals) - true_signals


def _test(
    ledger: Rehearsal, scenario: Scenario, branch: _Branch, random: np.random.Generator
) -> list[_Branch]:
    """Request the next test, run it on each run's data, and part the runs by verdict."""
    events, state = ledger.request(branch.state, branch.sent, branch.variable)
    grant = events[-1].body
    if not isinstance(grant, TestGranted):
        raise RuntimeError("the ledger left a request waiting although its window had room")
    loading = scenario.linkage if branch.neighbours else math.sqrt(scenario.correlation)
    rows, known = grant.samples, scenario.known_rows
    if grant_of(state.request(grant.request)).left_out:
        rows, known = rows - min(known, rows - INITIAL), 0
    shared_sums, own_sums = _sums(scenario, branch, rows, known, loading, random)
    noise = loading * shared_sums + math.sqrt(1 - loading**2) * own_sums
    is_true = branch.variable in scenario.true_variables
    totals = noise + is_true * scenario.true_effect * rows
    is_found = log_ndtr(-totals / math.sqrt(rows)) <= grant.log_level
    kin = tuple((request, loading * r) for request, r in branch.signals if loading)
    verdicts = np.where(is_found, _NEW, _NO_DISCOVERY)
    if kin and state.core.terms.rules > 1:
        verdicts[is_found] = _judged(kin, rows, int(is_found.sum()), random)
    parted = []
    for found in np.unique(verdicts).tolist():
        chosen, verdict = verdicts == found, _Verdict(grant.request, found, is_true)
        retry = found == _NO_DISCOVERY and branch.tried + 1 < scenario.tries
        part = replace(
            branch,
            state=state,
            shared_sums=shared_sums[chosen],
            own_sums=own_sums[chosen],
            rows=rows,
            sent=branch.sent + 1,
            variable=branch.variable + (not retry),
            tried=branch.tried + 1 if retry else 0,
            neighbours=max(branch.neighbours - 1, 0),
            unreported=(*branch.unreported, verdict),
        )
        if found != _NO_DISCOVERY:
            part, own = replace(part, discoveries=(*part.discoveries, verdict)), loading
            if scenario.linkage:  # From here on, the shared noise is this variable's.
                part = replace(part, shared_sums=noise[chosen], neighbours=NEIGHBOURS, signals=kin)
                own = 1.0
            if found == _NEW:
                part = replace(part, signals=(*part.signals, (grant.request, own)))
        parted.append(part)
    return parted


def _judged(
    kin: tuple[tuple[int, float], ...], samples: int, runs: int, random: np.random.Generator
) -> Integers:
    """The custodian's rule, on correlations with the sampling error that its rows would give."""
    requests, correlations = np.array(kin).T
    errors = random.standard_normal((runs, len(kin))) / math.sqrt(samples)
    seen = np.abs(correlations + (1 - correlations**2) * errors)
    is_same = seen.max(axis=1) >= least_correlation(samples)
    return np.where(is_same, requests[seen.argmax(axis=1)], _NEW).astype(np.int64)


def _sums(
    scenario: Scenario,
    branch: _Branch,
    rows: int,
    known: int,
    loading: float,
    random: np.random.Generator,
) -> tuple[Floats, Floats]:
    runs = len(branch.own_sums)
    new_rows = math.sqrt(rows - branch.rows)
    shared_sums = branch.shared_sums
    if loading:
        shared_sums = shared_sums + new_rows * random.standard_normal(runs)
    if branch.tried:
        return shared_sums, branch.own_sums + new_rows * random.standard_normal(runs)
    own_sums = math.sqrt(rows - known) * random.standard_normal(runs)
    if known:
        # The largest of m uniforms is a uniform to the power 1 / m.
        best = ndtri(random.random(runs) ** (1 / scenario.screened))
        own_sums += math.sqrt(known) * best
    return shared_sums, own_sums


def _report(ledger: Rehearsal, branch: _Branch, random: np.random.Generator) -> _Branch:
    """Settle an open test at random, but discoveries first: rewards are then spent soonest."""
    choices = [each for each in branch.unreported if each.found != _NO_DISCOVERY]
    choices = choices or list(branch.unreported)
    request, found, _ = choices[random.integers(len(choices))] if len(choices) > 1 else choices[0]
    if found > _NEW:
        _, state = ledger.report(branch.state, request, True, same_as=found)
    else:
        _, state = ledger.report(branch.state, request, found == _NEW)
    others = tuple(other for other in branch.unreported if other.request != request)
    return replace(branch, state=state, unreported=others)
