"""The parts of the rules that differ between versions. Each version is a module."""

from collections.abc import Mapping
from typing import Protocol

from qpd.ledger import rules_1, rules_2
from qpd.ledger.plans import Plans
from qpd.ledger.state import Claim, Refusal, State
from qpd.messages.commands import RequestTest
from qpd.messages.terms import Terms
from qpd.policies.policy import Policy
from qpd.stats.design import Design, Question
from qpd.stats.variables import Variable


class Rules(Protocol):
    def pricing(self, policy: Policy) -> Policy:
        """The policy as it prices tests."""

    def outlined(self, state: State, design: Design, question: Question) -> Design:
        """The design that is checked against a question, whose variables all exist."""

    def plans(
        self, state: State, design: Design, question: Question, left_out: str | None
    ) -> Plans | Refusal:
        """What a request that fits its test is priced as."""

    def own_rows(self, state: State, member: str, samples: int) -> int | None:
        """As a grant records them."""

    def check_question(
        self, design: Design, question: Question, variables: Mapping[str, Variable]
    ) -> None:
        """Raise `QuestionError` for a question that fits its test but is not allowed."""

    def answered_by(self, state: State, command: RequestTest) -> int | None:
        """The request whose known result closes this one."""

    def claim(self, state: State, command: RequestTest) -> Claim:
        """What a discovery would count as, if the test were granted now."""


_VERSIONS: dict[int, Rules] = {1: rules_1, 2: rules_2}


def in_force(terms: Terms) -> Rules:
    return _VERSIONS[terms.rules]
