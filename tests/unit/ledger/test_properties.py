"""Random histories under every policy, against a model written apart."""

import functools
import math
import random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from mpmath import mp

from qpd.audit.auditor import audit_records
from qpd.ledger.position import Position, follow
from qpd.ledger.quotes import quote
from qpd.messages import commands, events
from qpd.messages.signing import DeadLetter
from qpd.policies.policy import Policy
from qpd.stats.design import Design, Question
from tests.support.model import Model, z_level
from tests.support.scenario import Scenario

POLICIES = {
    "as": {"name": "as"},
    "asr": {"name": "asr"},
    "asr-k": {"name": "asr", "k": 1.1},
    "asr-opt": {"name": "asr-opt"},
    "asr-opt-full": {"name": "asr-opt-full"},
}
every_policy = pytest.mark.parametrize("constants", POLICIES.values(), ids=POLICIES)
VERSIONS = {"rules-1": (1, None), "rules-2-by-q": (2, None), "rules-2": (2, 4.0)}
every_version = pytest.mark.parametrize(("rules", "decay"), VERSIONS.values(), ids=VERSIONS)
effects, powers = st.floats(0.25, 1.0), st.floats(0.5, 0.99)
histories = st.lists(st.tuples(effects, powers, st.booleans()), min_size=1, max_size=12)


def z(effect, power):
    return Design(test="z", effect=effect, power=power, alternative="greater")


@every_version
@every_policy
@settings(max_examples=12)
@given(history=histories, q=st.sampled_from([0.98, 0.99, 0.999]), window=st.integers(1, 3))
def test_each_cost_is_the_least_that_works_and_wealth_keeps_its_floor(
    constants, rules, decay, history, q, window
):
    policy = Policy(**constants, q=q, decay=decay)
    ledger = Scenario(policy, initial=150, credits=10**6, window=window, rules=rules)
    model = Model(policy.name, 0.05, 0.95, q, 150, policy.k, decay, rules)
    pending = []
    for number, (effect, power, discovery) in enumerate(history):
        _, grant = ledger.request(f"x{number}", design=z(effect, power))
        cost, level = model.grant(functools.partial(z_level, effect, power))
        assert grant.cost == cost
        assert grant.log_level == pytest.approx(float(mp.log(level)), rel=1e-9)
        pending.append((grant.request, discovery, level))
        if len(pending) == window:
            request, found, level = pending.pop()  # The newest first: out of order.
            ledger.settle(found, request)
            model.settle(found, level)
        wealth = ledger.core.standing.wealth.log_total
        assert wealth == pytest.approx(model.log_wealth, rel=1e-9, abs=1e-9)
        floor = float(mp.log(0.05 * 0.95 / policy.k * model.kept(model.samples - 150, 150)))
        assert wealth >= floor - 1e-12


@every_version
@every_policy
@settings(max_examples=10)
@given(
    histories, st.tuples(effects, effects), st.tuples(powers, powers), st.sampled_from(["z", "t"])
)
def test_an_easier_request_never_costs_more(
    constants, rules, decay, history, two_effects, two_powers, test
):
    ledger = Scenario(Policy(**constants, decay=decay), initial=50, credits=10**6, rules=rules)
    for number, (effect, power, discovery) in enumerate(history):
        ledger.tested(f"x{number}", design=z(effect, power), discovery=discovery)
    easy = Design(test=test, effect=max(two_effects), power=min(two_powers))
    hard = Design(test=test, effect=min(two_effects), power=max(two_powers))
    assert quote(ledger.core, easy).cost <= quote(ledger.core, hard).cost


@every_version
@every_policy
@settings(max_examples=10)
@given(histories, st.floats(0.21, 0.6), powers, st.sampled_from(["z", "t"]))
def test_a_cost_never_passes_any_earlier_ceiling(
    constants, rules, decay, history, effect, power, test
):
    # At q = 0.98 the floor falls nearly as fast as L(n) for the smaller effects, so costs do rise.
    ledger = Scenario(
        Policy(**constants, q=0.98, decay=decay), initial=20, credits=10**6, rules=rules
    )
    watched = Design(test=test, effect=effect, power=power)
    lowest = math.inf
    for number, (other_effect, other_power, discovery) in enumerate(history):
        now = quote(ledger.core, watched, "north")
        lowest = min(lowest, now.ceiling)
        assert now.cost <= lowest
        ledger.tested(f"x{number}", design=z(other_effect / 2, other_power), discovery=discovery)
    assert ledger.request("x40", design=watched)[1].cost <= lowest


@every_policy
@pytest.mark.parametrize("seed", range(4))
def test_credits_are_conserved_and_a_replay_equals_the_live_state(constants, seed):
    chance = random.Random(seed)
    window, disclose = chance.randint(1, 4), chance.choice(["all", "none", "discoveries"])
    ledger = Scenario(
        Policy(**constants),
        initial=500,
        credits=40,
        window=window,
        disclose=disclose,
        rules=1 + seed % 2,
    )
    credits = {"manager": 0, "north": 40, "south": 40}
    sent = []

    def some_command():
        member, other = chance.sample(["north", "south", "manager"], 2)
        roll = chance.random()
        if roll < 0.02:
            return ledger.signed(commands.AdoptRules, "manager", rules=2)
        if roll < 0.4:
            design = z(chance.uniform(0.15, 0.4), 0.9)
            column, sigma = f"x{chance.randrange(52)}", chance.choice([1.0, 2.0])
            question = Question(column=column, sigma=sigma, mu=chance.choice([None, None, 1.0]))
            return ledger.asking(by=member, design=design, question=question)
        if roll < 0.7 and ledger.core.open:
            request = chance.choice(ledger.core.open)
            discovery, beside = (
                chance.random() < 0.3,
                ledger.state.request(request).grant.claim.beside,
            )
            outcome = ledger.verdict(
                request, discovery, beside[:1] if discovery and beside else None
            )
            return ledger.signed(
                commands.ReportOutcome, "custodian", request=request, outcome=outcome
            )
        if roll < 0.78 and sent:
            return chance.choice(sent)
        if roll < 0.83 and ledger.core.queue:
            waiting = ledger.state.request(chance.choice(ledger.core.queue)).command
            return ledger.signed(commands.WithdrawRequest, waiting.sender, request_id=waiting.id)
        if roll < 0.9:
            fields = {"member": member, "rows": chance.randint(1, 60)}
            digest = chance.randbytes(32).hex()
            return ledger.signed(commands.AttestDeposit, "custodian", digest=digest, **fields)
        if roll < 0.92:
            return ledger.signed(commands.RevokeMember, "manager", name="south")
        if roll < 0.95:
            key = ledger.keys["south"].public
            return ledger.signed(commands.AdmitMember, "manager", name="south", key=key)
        return ledger.signed(
            commands.TransferCredits, member, to=other, credits=chance.randint(1, 50)
        )

    for _ in range(150):
        signed = some_command()
        try:
            bodies = ledger.send(signed)
        except DeadLetter:
            assert signed.command.sender == "south"
            continue
        assert (bodies == []) == (signed in sent)
        sent.append(signed)
        for body in bodies:
            if isinstance(body, events.TestGranted):
                credits[body.member] -= body.cost
            elif isinstance(body, events.SamplesDeposited):
                credits[signed.command.member] += signed.command.rows
            elif isinstance(body, events.CreditsTransferred):
                credits[signed.command.sender] -= signed.command.credits
                credits[signed.command.to] += signed.command.credits
        assert {name: each.credits for name, each in ledger.core.accounts.items()} == credits
        assert sum(credits.values()) == ledger.core.reserve
        assert min(credits.values()) >= 0
    assert ledger.core.standing.settled > 5
    assert functools.reduce(follow, ledger.records, Position(ledger.ledger)) == ledger.position
    assert audit_records(ledger.records).findings == ()
