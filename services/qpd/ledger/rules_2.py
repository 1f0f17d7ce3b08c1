"""Rules 2: only the same question is closed, and only a new signal can earn."""

import functools
from collections.abc import Mapping

from qpd.ledger.questions import hypothesis_key, question_key
from qpd.ledger.state import KNOWN, QUESTIONS, Claim, State
from qpd.messages.commands import RequestTest
from qpd.policies.policy import Policy, Rules2Policy
from qpd.stats.design import Design, Question, QuestionError
from qpd.stats.registry import null_kind
from qpd.stats.variables import Variable, variable_key


@functools.lru_cache(maxsize=64)
def pricing(policy: Policy) -> Policy:
    return Rules2Policy.of(policy)


def check_question(design: Design, question: Question, variables: Mapping[str, Variable]) -> None:
    if null_kind(design.test) != "paired":
        return
    for name in question.tested().values():
        if variables[name].kind == "genotype":
            raise QuestionError(
                f"A paired test compares two measurements of the same thing, and {name!r} is a "
                "genotype. To test its association, use snp or regression."
            )


def answered_by(state: State, command: RequestTest) -> int | None:
    return state.get(QUESTIONS, question_key(command))


def claim(state: State, command: RequestTest) -> Claim:
    if known := state.get(KNOWN, hypothesis_key(command.question)):
        return Claim(follows=known)
    if not _is_in_scope(state, command):
        return Claim(in_scope=False)
    return Claim(signals=state.core.standing.signals, beside=state.core.open)


def _is_in_scope(state: State, command: RequestTest) -> bool:
    question, outcomes = command.question, state.core.terms.outcomes
    names = question.tested().values()
    if outcomes:
        is_of_outcome = not set(map(variable_key, outcomes)).isdisjoint(map(variable_key, names))
        return is_of_outcome and null_kind(command.design.test) == "association"
    if question.mu or question.p0 is not None:
        return False
    return not all(_is_genotype(state.variable(name)) for name in names)


def _is_genotype(variable: Variable | None) -> bool:
    """A table's column of 0, 1 and 2 is read as a number unless its name is a variant's."""
    if variable is None or variable.kind == "category":
        return False
    return variable.kind == "genotype" or variable.levels == ("0", "1", "2")
