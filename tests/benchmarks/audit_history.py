"""A long simulated history: twenty members, mostly SNP tests, and hardly two designs alike."""

import math
import random
import sys
from pathlib import Path

from qpd.log.cache import StateCache
from qpd.messages import commands
from qpd.policies.policy import Policy
from qpd.stats.design import Design, Question
from qpd.stats.variables import Variable
from tests.support.scenario import Scenario

MEMBERS = tuple(f"institute-{number}" for number in range(20))
TRAITS, COLUMNS = 20, 2000


def write_history(path, events, seed=1):
    """Whole tests, through the real processor step, until there are at least so many events."""
    chance = random.Random(seed)
    ledger = Scenario(
        Policy(q=0.99999, decay=4.0),
        rules=2,
        initial=20_000,
        credits=5000,
        members=MEMBERS,
        columns=0,
    )
    variants = max(events // 20, 1000)
    catalogue = [
        *(Variable(name=f"rs{n}", kind="genotype", levels=("A", "G")) for n in range(variants)),
        *(Variable(name=f"trait{n}", kind="number", levels=("0", "1")) for n in range(TRAITS)),
        *(Variable(name=f"x{n}", kind="number") for n in range(COLUMNS)),
    ]
    for start in range(0, len(catalogue), 2000):
        ledger.describe(*catalogue[start : start + 2000])
    ledger.deposit("manager", 20_000)
    draft = path.with_suffix(".draft")
    cache = StateCache(path.with_suffix(".state"))
    cache.clear()  # An interrupted run may have left its state.
    with draft.open("wb") as file:
        while ledger.position.chain.size < events:
            _act(ledger, chance, variants)
            file.writelines(record + b"\n" for record in ledger.records)
            ledger.records.clear()
            ledger.events.clear()
            if len(ledger.state.changes) > 50_000:
                [ledger.position] = cache.save([ledger.position])
    cache.close()
    cache.path.unlink()
    draft.rename(path)


def _act(ledger, chance, variants):
    member = chance.choice(MEMBERS)
    if ledger.core.accounts[member].credits < 300:
        ledger.deposit(member, 1000)
    if chance.random() < 0.01:
        ledger.do(commands.TransferCredits, member, to=chance.choice(MEMBERS), credits=10)
    design, question = _ask(chance, ledger.core.standing.samples, variants)
    ledger.request(by=member, design=design, question=question, label=f"study {member}")
    if ledger.core.open:
        ledger.settle(discovery=chance.random() < 0.001)


def _ask(chance, samples, variants):
    """Members ask for about what the database can show, so that many tests cost something."""
    size = chance.uniform(5.0, 8.0) / math.sqrt(samples)
    power = chance.choice((0.8, 0.9, 0.95))
    share = round(chance.uniform(0.2, 0.5), 2)
    trait = f"trait{chance.randrange(TRAITS)}"
    column, other = (f"x{number}" for number in chance.sample(range(COLUMNS), 2))
    split = size / math.sqrt(share * (1 - share))
    [test] = chance.choices(
        ("snp", "two-sample-t", "correlation", "regression", "paired-t"), (60, 10, 10, 10, 10)
    )
    if test == "snp":
        frequency = round(chance.uniform(0.05, 0.5), 3)
        odds = math.exp(split / math.sqrt(2 * frequency * (1 - frequency)))
        shape = {"effect": round(odds, 4), "frequency": frequency, "share": share}
        roles = {"variant": f"rs{chance.randrange(variants)}", "phenotype": trait}
    elif test == "two-sample-t":
        shape, roles = {"effect": round(split, 5), "share": share}, {"column": column, "by": trait}
    elif test == "regression":
        shape, roles = {"effect": round(size**2, 8)}, {"column": column, "predictor": other}
    else:
        shape, roles = {"effect": round(size, 5)}, {"column": column, "other": other}
    return Design(test=test, power=power, **shape), Question(**roles)


if __name__ == "__main__":
    write_history(Path(sys.argv[1]), int(sys.argv[2]))
