"""Rules 2: only the same question is closed, and only a new signal can earn."""

import functools
import re
from collections.abc import Mapping

from qpd.ledger.changes import unless_amended
from qpd.ledger.plans import outlined, plans
from qpd.ledger.questions import hypothesis_key, question_key, variables_key
from qpd.ledger.state import KNOWN, LOOKS, PARTNERS, QUESTIONS, Claim, State, looks_key
from qpd.messages.commands import RequestTest
from qpd.policies.policy import Policy, Rules2Policy
from qpd.stats.design import Design, Question, QuestionError
from qpd.stats.registry import null_kind
from qpd.stats.subgroups import Condition
from qpd.stats.variables import Variable, variable_key

__all__ = ["answered_by", "check_question", "claim", "outlined", "own_rows", "plans", "pricing"]

_SUBGROUP_LOOKS = 25
"""A subgroup's interval tells of the outcome's share in it, far more than one covariate does."""

_VARIANT_NAME = re.compile(r"(rs|snp)[-_. ]?[0-9].*|(chr[0-9xym]{1,2}t?[:_]|[0-9xy]{1,2}:)[0-9].*")
"""Not shared with the file readers: theirs may learn more names, and released rules may not."""


@functools.lru_cache(maxsize=64)
def pricing(policy: Policy) -> Policy:
    return Rules2Policy.of(policy)


def own_rows(state: State, member: str, samples: int) -> int:
    return state.layout.own_rows(member, samples)


def check_question(design: Design, question: Question, variables: Mapping[str, Variable]) -> None:
    if (condition := Condition.of(question)) and _is_genotype(variables[condition.name]):
        raise QuestionError(f"--where cannot take a genotype, and {condition.name!r} is one.")
    if null_kind(design.test) != "paired":
        return
    for name in question.tested().values():
        if _is_genotype(variables[name]):
            raise QuestionError(
                f"A paired test compares two measurements of the same thing, and {name!r} is a "
                "genotype. To test its association, use snp or regression."
            )


def answered_by(state: State, command: RequestTest) -> int | None:
    # Most variables have no known result, and their key is far quicker to make.
    is_known = state.get(KNOWN, hypothesis_key(command.question))
    return is_known and unless_amended(state, state.get(QUESTIONS, question_key(command)))


def claim(state: State, command: RequestTest) -> Claim:
    question = command.question
    if known := _followed(state, question):
        looks = max(len(question.covariates) + _SUBGROUP_LOOKS * bool(question.where), 1)
        earlier = state.get(LOOKS, looks_key(command.sender, known)) or 0
        return Claim(follows=known, looks=earlier + looks)
    if not _is_in_scope(state, command):
        return Claim(in_scope=False, is_window=_is_window(state, question))
    return Claim(signals=state.core.standing.signals, beside=state.core.open)


def _followed(state: State, question: Question) -> int | None:
    """The known result that this test was chosen after, if there is one."""
    known = state.get(KNOWN, hypothesis_key(question))
    if known or not (question.event and question.column and question.by):
        return known
    # A paired difference gives away the correlation of its two variables, and with the group
    # against the time or the event that is most of a survival test.
    for name in (question.event, question.column):
        known = state.get(KNOWN, variables_key(name, question.by))
        if known and null_kind(state.request(known).command.design.test) == "paired":
            return known
    return None


def _is_in_scope(state: State, command: RequestTest) -> bool:
    question, outcomes = command.question, _outcomes(state)
    if not outcomes:
        is_own_null = bool(question.mu) or question.p0 is not None
        variables = map(state.variable, question.tested().values())
        return not is_own_null and not all(each and _is_genotype(each) for each in variables)
    declared = {role for role, name in question.tested().items() if variable_key(name) in outcomes}
    if question.event and question.column and declared in ({"event"}, {"column"}):
        # A time and its event are one outcome. With a free choice of the undeclared half, any
        # sure association with the groups would earn.
        own, other = map(variable_key, (question.event, question.column))
        own, other = (own, other) if declared == {"event"} else (other, own)
        return state.get(PARTNERS, own) in (None, other)
    return bool(declared) and null_kind(command.design.test) == "association"


def _is_window(state: State, question: Question) -> bool:
    """Whether exact figures, of a test that is out of scope, could tell of one that is in it."""
    if outcomes := _outcomes(state):
        names = question.names()
        return len(names) > 1 and not outcomes.isdisjoint(map(variable_key, names))
    return bool(question.covariates or question.where)


def _outcomes(state: State) -> frozenset[str]:
    return _keys(state.core.terms.outcomes)


@functools.lru_cache(maxsize=64)
def _keys(names: tuple[str, ...]) -> frozenset[str]:
    return frozenset(map(variable_key, names))


def _is_genotype(variable: Variable) -> bool:
    """Imputed dosages and carrier flags are read as numbers, so a variant's name counts too."""
    is_named_so = variable.kind == "number" and _VARIANT_NAME.fullmatch(variable_key(variable.name))
    return variable.kind == "genotype" or bool(is_named_so)
