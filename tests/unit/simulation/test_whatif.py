import math

from qpd.messages.events import TestGranted
from qpd.messages.terms import Terms
from qpd.policies.policy import Policy
from qpd.simulation.rehearsal import Rehearsal
from qpd.simulation.whatif import Granted, History, Settled, read_history, reprice
from qpd.stats.design import Design
from qpd.stats.plan import Plan

DESIGN = Design(test="z", effect=0.1, power=0.9, alternative="greater")


def test_a_reward_counts_from_its_outcome_and_not_from_its_grant():
    ledger = Rehearsal(Terms(initial=1000, window=3, disclose="none"), DESIGN, 6)
    history, state = list(ledger.opening_events), ledger.opened
    for position in range(6):
        events, state = ledger.request(state, position, position)
        history += events
        if position == 3:
            events, state = ledger.report(state, state.core.open[1], True)
            history += events
    read = read_history(history)
    found = reprice(read, Policy())
    assert found.costs == [e.body.cost for e in history if isinstance(e.body, TestGranted)]
    assert found.log_wealth == state.core.standing.wealth.log_total
    assert (len(read.grants), read.hidden, read.not_granted) == (4, 1, 2)
    assert reprice(read, Policy(), with_discoveries=False).costs[3] > found.costs[3]


def test_a_published_p_value_on_the_other_side_of_the_new_level_is_doubtful():
    steps = [
        step
        for request, (discovery, p_value) in enumerate([(True, 0.04), (True, 1e-9), (False, 0.5)])
        for step in (
            Granted(request, "north", Plan(DESIGN, 1), 0),
            Settled(request, discovery, math.log(p_value)),
        )
    ]
    found = reprice(History(Terms(), 2000, steps), Policy(name="as"))
    assert found.doubtful == 1
    assert found.by_member == {"north": sum(found.costs)}
