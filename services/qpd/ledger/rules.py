"""The parts of the rules that differ between versions. Each version is a module."""

from collections.abc import Mapping
from typing import Protocol

from qpd.ledger import rules_1, rules_2
from qpd.ledger.state import Claim, State
from qpd.messages.commands import RequestTest
from qpd.messages.terms import Terms
from qpd.policies.policy import Policy
from qpd.stats.design import Design, Question
from qpd.stats.variables import Variable


class Rules(Protocol):
    def pricing(self, policy: Policy) -> Policy:
        """The policy as it prices tests."""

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
