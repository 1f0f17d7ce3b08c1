"""Real genotypes in linkage, with case status permuted so that every discovery is false."""

from functools import cache

import pandas as pd

from qpd.policies.policy import Policy
from qpd.stats.design import Design
from tests.error_rates.columns import flag, genotype
from tests.error_rates.ledger import LedgerOnRows
from tests.error_rates.rates import Counts, Rates
from tests.support.needs import shared_file

# At the default q, all of the study's 1,578 rows would buy under 80% of pool A. Here 408 buy 98%.
POLICY = Policy(q=0.99)
RESERVE = 408
FIRST_PICKS = 6
NEIGHBOURS = 8

DESIGN = Design(test="snp", effect=3.0, power=0.8, frequency=0.3, share=0.2)


@cache
def study():
    """Case status, each SNP's copies of one allele, and the SNPs' absolute correlations."""
    people = pd.read_csv(shared_file("data/asthma.csv"))
    calls = people.loc[:, "casecontrol":].iloc[:, 1:]
    copies = calls.apply(lambda snp: snp.str.count(snp.dropna().iloc[0][0])).astype(float)
    return people.casecontrol.to_numpy(), copies, copies.corr().abs()


def scan(ledger, random):
    """Test every SNP once, in the file's order."""
    names = study()[1].columns
    for name in names:
        ledger.spend(RESERVE // len(names), DESIGN, variant=name, phenotype="status")


def chase_neighbours(ledger, random):
    """Pay for a few SNPs, and spend each reward on the untested SNPs most like its discovery."""
    linkage = study()[2]
    untested = random.permutation(linkage.columns).tolist()

    def test(name, cost):
        untested.remove(name)
        if ledger.spend(cost, DESIGN, variant=name, phenotype="status").discovery:
            for _ in range(NEIGHBOURS):
                if untested and ledger.offer(0) > ledger.least_level:
                    test(max(untested, key=linkage[name].get), 0)

    for _ in range(FIRST_PICKS):
        if untested:
            test(untested[0], RESERVE // FIRST_PICKS)


def measure(member, rules, runs, random, policy=POLICY):
    status, copies, _ = study()
    by_snp, counts = copies.to_numpy().T, []
    terms = {"rules": rules, "outcomes": ("status",) if rules == 2 else ()}
    for _ in range(runs):
        shuffled = by_snp[:, random.permutation(len(status))]
        columns = [flag("status", random.permutation(status))]
        columns += map(genotype, copies.columns, shuffled)
        ledger = LedgerOnRows(columns, len(status) - RESERVE, random, policy, **terms)
        member(ledger, random)
        counts.append(Counts.of(ledger, ledger.history))
    return Rates.of(counts, policy.eta)
