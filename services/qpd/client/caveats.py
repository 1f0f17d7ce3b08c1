"""What a reader is told beside a result: that its values were amended, or that a covariate which
may hold codes was fitted as a measurement.

These come from the ledger's state, and not from the signed result, whose wording an audit repeats.
"""

from qpd.client.answers import Outcome
from qpd.custodian.coding.names import is_batch
from qpd.custodian.wording import flag, listed
from qpd.ledger.changes import amended_since
from qpd.ledger.state import Request, State
from qpd.stats.design import Question
from qpd.stats.question_checks import categorical_keys
from qpd.stats.variables import Variable, variable_key


def outcome_in(state: State, request: Request) -> Outcome:
    """With all that the ledger now knows of it."""
    outcome = Outcome.of(request, amended_since(state, request))
    return _with_slope_warning(outcome, request.command.question, state)


def _with_slope_warning(outcome: Outcome, question: Question, state: State) -> Outcome:
    if outcome.status != "decided" or state.core.terms.rules == 1:
        return outcome
    declared = categorical_keys(question)
    variables = (state.variable(name) for name in question.covariates)
    names = [
        each.name
        for each in variables
        if each and _may_hold_codes(each) and variable_key(each.name) not in declared
    ]
    if not names:
        return outcome
    warning = (
        f"{listed(names)} {'was' if len(names) == 1 else 'were each'} fitted as one slope. If the "
        f"numbers are codes, such as of hospitals, give {flag('categorical', ','.join(names))}."
    )
    return outcome.model_copy(update={"warning": f"{outcome.warning or ''} {warning}".strip()})


def _may_hold_codes(variable: Variable) -> bool:
    count = len(variable.levels)
    return variable.kind == "number" and (count > 2 if count else is_batch(variable.name))
