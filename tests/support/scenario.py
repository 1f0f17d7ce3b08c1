"""A ledger in memory, driven through the real processor step. Outcomes are stated, not computed."""

import hashlib
import itertools

from qpd.ledger.outcomes import digest_of_grant, shown
from qpd.ledger.position import Position
from qpd.ledger.state import REQUESTS
from qpd.messages import commands
from qpd.messages.commands import RoleKeys, Verdict, ledger_id
from qpd.messages.keys import PrivateKey
from qpd.messages.signing import sign
from qpd.messages.terms import Terms
from qpd.policies.policy import Policy
from qpd.processor.step import batch_of, process
from qpd.stats.design import Design, Question
from qpd.stats.result import Result, Rounded
from qpd.stats.variables import Variable

START_MS = 1_800_000_000_000


def key_of(name):
    """A test key that follows from a name."""
    return PrivateKey(hashlib.sha256(f"test key {name}".encode()).digest())


class Scenario:
    """Opens with `initial` samples, number columns x0, x1, ... and two members with credits."""

    def __init__(
        self,
        policy=None,
        *,
        initial=2000,
        credits=1000,
        members=("north", "south"),
        columns=50,
        nonce="0" * 32,
        **terms,
    ):
        self.keys = {name: key_of(name) for name in ("manager", "custodian", "processor", *members)}
        self.log_keys = {self.keys["processor"].public: self.keys["processor"]}
        roles = RoleKeys(**{name: self.keys[name].public for name in RoleKeys.model_fields})
        self.ledger = ledger_id(roles, nonce)
        self.position = Position(self.ledger)
        self.time_ms = START_MS
        self.records, self.events = [], []
        self._ids = itertools.count(1)
        terms = Terms(policy=policy or Policy(), initial=initial, **terms)
        self.do(commands.OpenLedger, "manager", name="test", nonce=nonce, keys=roles, terms=terms)
        for start in range(0, columns, 2000):
            names = range(start, min(start + 2000, columns))
            self.describe(*(Variable(name=f"x{number}", kind="number") for number in names))
        if columns:
            self.deposit("manager", initial)
        for name in members:
            self.do(commands.AdmitMember, "manager", name=name, key=self.keys[name].public)
            if credits and columns:
                self.deposit(name, credits)

    @property
    def state(self):
        return self.position.state

    @property
    def core(self):
        return self.position.state.core

    def checkpoint(self):
        return batch_of(self.position, [], self.log_keys.get).checkpoint

    def signed(self, kind, sender, *, id=None, **fields):
        if kind is commands.ReportOutcome and "grant" not in fields:
            request = self.state.get(REQUESTS, str(fields["request"]))
            is_granted = request and request.grant
            fields["grant"] = digest_of_grant(self.state, request) if is_granted else "0" * 64
        header = {"version": 1, "ledger": self.ledger, "sender": sender}
        return sign(kind(**header, id=id or f"c{next(self._ids)}", **fields), self.keys[sender])

    def send(self, signed):
        """Returns the bodies of the events that follow."""
        self.time_ms += 1
        step = process(self.position, signed, self.time_ms, self.log_keys.get)
        self.position = step.position
        self.records += step.records
        self.events += step.events
        return [event.body for event in step.events]

    def do(self, kind, sender, **fields):
        return self.send(self.signed(kind, sender, **fields))

    def describe(self, *variables):
        return self.do(commands.DescribeVariables, "custodian", variables=variables)

    def deposit(self, member, rows, digest=None):
        digest = digest or hashlib.sha256(b"%d" % self.position.chain.size).hexdigest()
        return self.do(commands.AttestDeposit, "custodian", member=member, rows=rows, digest=digest)

    def asking(self, column="x0", by="north", *, design=None, question=None, **fields):
        """A signed request. By default it is the paper's: one-sided t, effect 0.1, power 0.95."""
        shape = {"test": "t", "effect": 0.1, "power": 0.95, "alternative": "greater"}
        shape |= {name: fields.pop(name) for name in Design.model_fields if name in fields}
        design = design or Design(**shape)
        question = question or Question(column=column, sigma=1.0 if design.test == "z" else None)
        return self.signed(commands.RequestTest, by, design=design, question=question, **fields)

    def request(self, *arguments, **fields):
        return self.send(self.asking(*arguments, **fields))

    def verdict(self, request, discovery, correlated_with=None):
        """An outcome that agrees with the grant and the terms."""
        grant = self.state.request(request).grant
        result = Result(
            log_p_value=min(grant.log_level - 1, 0.0) if discovery else grant.log_level / 2,
            samples_used=grant.samples,
            method="simulated",
            measure="mean",
            estimate=0.1,
        )
        form = shown(self.state, self.state.request(request), discovery)
        return Verdict(
            discovery=discovery,
            samples_used=grant.samples,
            commitment="c" * 64,
            sealed="5" * 96,
            result=result if form == "result" else None,
            rounded=Rounded(measure="mean", estimate=0.1) if form == "rounded" else None,
            correlated_with=correlated_with,
        )

    def settle(self, discovery=False, request=None, outcome=None):
        """Report the outcome of a test: by default, of the oldest open one."""
        request = request or self.core.open[0]
        outcome = outcome or self.verdict(request, discovery)
        return self.do(commands.ReportOutcome, "custodian", request=request, outcome=outcome)

    def tested(self, *arguments, discovery=False, correlated_with=None, **fields):
        """A whole test. Returns its grant and its settlement."""
        _, grant = self.request(*arguments, **fields)
        verdict = self.verdict(grant.request, discovery, correlated_with)
        return grant, self.settle(discovery, grant.request, verdict)[0]

    def adopt(self, **fields):
        return self.do(commands.AdoptRules, "manager", rules=2, **fields)[0]
