"""All that differs under rules 1. Stored histories are audited by this, so it never changes."""

from collections.abc import Mapping, Sequence

from qpd.ledger.changes import unless_amended
from qpd.ledger.plans import Plans, without_erased
from qpd.ledger.questions import hypothesis_key
from qpd.ledger.state import KNOWN, Claim, State
from qpd.messages.commands import RequestTest
from qpd.policies.policy import Policy
from qpd.stats.design import MAX_COVARIATES_OF_RULES_1, Design, Question, QuestionError
from qpd.stats.plan import Plan
from qpd.stats.variables import Variable


def pricing(policy: Policy) -> Policy:
    """The paper's: no floor under levels, and no limit on one member's free tests."""
    return policy


def outlined(state: State, design: Design, question: Question) -> Design:
    return design


def plans(state: State, design: Design, question: Question, left_out: str | None) -> Plans:
    """Nothing is filled in."""
    return Plans(
        without_erased(Plan(design, 1), state.layout) if state.core.erased else Plan(design, 1)
    )


def own_rows(state: State, member: str, samples: int) -> None:
    """They are not counted."""


def check_independent(independent: bool | None) -> None:
    if independent:
        raise _needs_rules_2("--independent")


def check_question(design: Design, question: Question, variables: Mapping[str, Variable]) -> None:
    if question.where is not None:
        raise _needs_rules_2("--where")
    check_covariates(question.covariates, question.categorical)


def check_covariates(covariates: Sequence[str], categorical: Sequence[str]) -> None:
    if categorical:
        raise _needs_rules_2("--categorical")
    if len(covariates) > MAX_COVARIATES_OF_RULES_1:
        raise _needs_rules_2(f"A test with over {MAX_COVARIATES_OF_RULES_1} covariates")


def _needs_rules_2(what: str) -> QuestionError:
    return QuestionError(
        f"{what} needs rules 2, and this ledger has rules 1. Its manager can run `qpd adopt`."
    )


def answered_by(state: State, command: RequestTest) -> int | None:
    """Any known result closes its variables, until they are amended."""
    return unless_amended(state, state.get(KNOWN, hypothesis_key(command.question)))


def claim(state: State, command: RequestTest) -> Claim:
    """Every discovery earns, but for a retest of amended values."""
    known = state.get(KNOWN, hypothesis_key(command.question)) if state.core.amendments else None
    return Claim(follows=known)
