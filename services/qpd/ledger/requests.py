"""The rules for joining and leaving the queue."""

from qpd.ledger import rules_1
from qpd.ledger.rules import in_force
from qpd.ledger.state import ANSWERS, REQUESTS, Refusal, Request, State, answer_key
from qpd.messages.commands import RequestTest, WithdrawRequest
from qpd.messages.events import RequestWithdrawn, TestRequested
from qpd.messages.reasons import Reason
from qpd.stats.design import Design, DesignError, Question, QuestionError
from qpd.stats.registry import check_design, check_question

MAX_QUEUE = 5000


def enqueue(state: State, command: RequestTest) -> TestRequested | Refusal:
    core = state.core
    if refusal := unfit(state, command.design, command.question, command.independent):
        return refusal
    if core.accounts[command.sender].queued >= core.terms.max_queued:
        return Refusal(Reason.QUEUE_FULL, {"limit": core.terms.max_queued})
    if len(core.queue) >= MAX_QUEUE:
        return Refusal(Reason.QUEUE_FULL, {"limit": MAX_QUEUE})
    return TestRequested()


def unfit(
    state: State, design: Design, question: Question, independent: bool | None = None
) -> Refusal | None:
    """Why this test could not be run on this ledger's data, whoever asked and at any price."""
    if state.core.deposits == 0:
        return Refusal(Reason.NO_DATA, {})
    terms, rules = state.core.terms, in_force(state.core.terms)
    variables = {name: found for name in question.names() if (found := state.variable(name))}
    unknown = next((name for name in question.names() if name not in variables), None)
    try:
        # Under rules 2 a design is whole only once its variables are known.
        if unknown is None or terms.rules == 1:
            design = rules.outlined(state, design, question)
            check_design(design, terms.rules)
        if unknown is not None:
            return Refusal(Reason.UNKNOWN_VARIABLE, {"name": unknown})
        check_question(design, question, variables)
        rules.check_question(design, question, variables)
        if terms.rules == 1:
            rules_1.check_independent(independent)
    except DesignError as error:
        return Refusal(Reason.INVALID_DESIGN, {}, str(error))
    except QuestionError as error:
        return Refusal(Reason.INVALID_QUESTION, {}, str(error))
    return None


def withdraw(state: State, command: WithdrawRequest) -> RequestWithdrawn | Refusal:
    request = find_request(state, command.sender, command.request_id)
    if request is None:
        return Refusal(
            Reason.UNKNOWN_REQUEST, {"sender": command.sender, "request_id": command.request_id}
        )
    if request.stage != "queued":
        return Refusal(
            Reason.NOT_QUEUED, {"request_id": command.request_id, "stage": request.stage}
        )
    return RequestWithdrawn(
        request=request.number, member=command.sender, request_id=command.request_id
    )


def find_request(state: State, member: str, request_id: str) -> Request | None:
    answer = state.get(ANSWERS, answer_key(member, request_id))
    return state.get(REQUESTS, str(answer.event)) if answer else None
