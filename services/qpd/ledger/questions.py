"""When two requests are about the same variables, and when they ask the same question."""

import hashlib
import json

from qpd.messages.commands import RequestTest
from qpd.stats.design import Question
from qpd.stats.question_checks import categorical_keys
from qpd.stats.registry import null_kind
from qpd.stats.subgroups import Condition
from qpd.stats.variables import variable_key


def hypothesis_key(question: Question) -> str:
    """The set of tested variables, whatever else a request says."""
    return variables_key(*question.tested().values())


def variables_key(*names: str) -> str:
    return "\n".join(sorted(set(map(variable_key, names))))


def question_key(command: RequestTest) -> str:
    """The test's family, its design and the order of two variables make no difference."""
    question = command.question
    condition = Condition.of(question)
    parts = (
        null_kind(command.design.test),
        hypothesis_key(question),
        # In a survival test it matters which is the event and which makes the groups.
        question.event and [variable_key(name or "") for name in (question.event, question.by)],
        question.mu or question.p0 or 0.0,
        question.sigma,
        sorted(map(variable_key, question.covariates)),
        sorted(categorical_keys(question)),
        condition and condition.key,
    )
    return hashlib.sha256(json.dumps(parts).encode()).hexdigest()[:32]
