"""A simulated history with every kind of event in it, for the read models and the server."""

import random

from qpd.messages import commands
from qpd.messages.commands import Void
from qpd.messages.terms import SamplePrice
from tests.support.forgery import rotate
from tests.support.scenario import Scenario

MARKUP = '<img src=x onerror="window.hacked=1"><b>bold</b>'
FORMULA = '=HYPERLINK("x")'


def busy_history(tests=12, policy=None, seed=3, **options):
    """It ends with a test running and a request waiting."""
    chance = random.Random(seed)
    price = SamplePrice(amount="2.50", currency="EUR")
    ledger = Scenario(policy, columns=tests + 10, credits=50_000, price=price, **options)
    ledger.tested("x0", id="first", label=MARKUP)
    ledger.tested("x1", id="found", label=FORMULA, discovery=True)
    ledger.request("x1", "south", id="again")
    ledger.request("nowhere", id="slip")
    ledger.do(commands.TransferCredits, "north", to="south", credits=40, note=f"x;{FORMULA}")
    ledger.do(commands.SetPrice, "manager", price=SamplePrice(amount="3", currency="CHF"))
    ledger.do(commands.TransferCredits, "south", to="south", credits=7)
    rotate(ledger, "processor")
    for number in range(2, tests):
        effect, power = chance.choice((0.08, 0.09, 0.1)), chance.choice((0.8, 0.9, 0.95))
        ledger.request(f"x{number}", chance.choice(("north", "south")), effect=effect, power=power)
        if number % 3 == 0:  # Two are then in hand, so one outcome frees a turn.
            continue
        while ledger.core.open:
            void = Void(code="too_few_rows", message="Too few rows.") if number == 5 else None
            ledger.settle(chance.random() < 0.2, outcome=void)
    while ledger.core.open:
        ledger.settle()
    for place, name in enumerate(("running", "withdrawn", "waiting")):
        ledger.request(f"x{tests + place}", id=name, label=f"secret {name}")
    ledger.do(commands.WithdrawRequest, "north", request_id="withdrawn")
    return ledger


def commit_ends(ledger):
    """The sizes at which the history is between two commands."""
    starts = [event.number - 1 for event in ledger.events if event.answers_its_cause]
    return {*starts, len(ledger.events)}
