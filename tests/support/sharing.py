"""The paper's experiment shared among members, through the real ledger, with simulated verdicts."""

import math
import random

from scipy.stats import norm

from qpd.ledger.decide import decide_and_evolve
from qpd.ledger.position import Position
from qpd.messages import commands, events
from qpd.policies.policy import Policy
from qpd.stats.design import Design
from tests.support.scenario import Scenario

HONEST = ("north", "south", "east")
PAPER = Design(test="z", effect=0.1, power=0.95, alternative="greater")


class Consortium(Scenario):
    """Three members with credits, and two with none. Events are decided but not sealed."""

    def __init__(self, rules):
        policy = Policy(decay=4.0 if rules == 2 else None)
        super().__init__(
            policy, rules=rules, members=(*HONEST, "flooder", "friend"), credits=0, columns=250
        )
        for member in (*HONEST, "manager"):
            self.deposit(member, 5000)
        self._column = 0

    def send(self, signed):
        found, state = decide_and_evolve(self.position.state, signed, 0)
        self.position = Position(
            self.ledger, state, self.position.chain._replace(size=found[-1].number)
        )
        return [event.body for event in found]

    def bill(self, seed, members=HONEST, tests=100):
        """A tenth of the effects are true. The same seed gives the same luck."""
        draw, total = random.Random(seed), 0
        for number in range(tests):
            shift, luck = PAPER.effect * (draw.random() < 0.1), draw.gauss(0, 1)
            self._column += 1
            _, grant = self.request(
                f"x{self._column}", members[number % len(members)], design=PAPER
            )
            log_p = float(norm.logsf(luck + shift * math.sqrt(grant.samples)))
            self.settle(log_p <= grant.log_level)
            total += grant.cost
        return total

    def flood(self, requests=1000, greedy=False, member="flooder"):
        """Null requests that cost nothing. A greedy member asks for the highest level on offer."""
        granted, ladder = 0, [0.06 + step / 400 for step in range(30)] if greedy else []
        for _ in range(requests):
            for effect in (*ladder, 1.0):
                turn = self.request("x0", member, test="z", effect=effect, power=0.95)[-1]
                if isinstance(turn, events.TestGranted):
                    self.settle(False)
                    granted += 1
                    break
                ladder = ladder[1:]
        return granted

    def revoke(self, member):
        self.do(commands.RevokeMember, "manager", name=member)
