"""The manager's move to rules 2, which can also declare more outcomes afterwards."""

from qpd.ledger.state import Core, Floor, Refusal, State
from qpd.messages.commands import AdoptRules
from qpd.messages.events import RulesAdopted
from qpd.messages.reasons import Reason
from qpd.messages.terms import MAX_OUTCOMES, Terms
from qpd.policies.schedule import DEFAULT_DECAY
from qpd.stats.variables import variable_key


def adopt(state: State, command: AdoptRules) -> RulesAdopted | Refusal:
    core, before = state.core, state.core.terms
    for name in command.outcomes:
        if core.deposits and state.variable(name) is None:
            return Refusal(Reason.UNKNOWN_VARIABLE, {"name": name})
    after = terms_after(before, command)
    if len(after.outcomes) > MAX_OUTCOMES:
        return Refusal(Reason.TOO_MANY_OUTCOMES, {"limit": MAX_OUTCOMES})
    if before.rules == after.rules and (after == before or after.policy != before.policy):
        return Refusal(Reason.ALREADY_ADOPTED, {"rules": before.rules})
    if before.rules != after.rules and core.open:
        return Refusal(Reason.TESTS_OPEN, {"open": len(core.open)})
    if before.rules != after.rules and core.queue:
        # They were checked under the old rules, and the new ones might not be able to price them.
        detail = "the rules cannot change while requests wait. Resume the ledger, and let them end."
        return Refusal(Reason.TESTS_OPEN, {"open": 0}, detail)
    return RulesAdopted(previous=before.rules)


def adopted(core: Core, command: AdoptRules) -> Core:
    """The floor carries on from where it is, by the new schedule."""
    terms = terms_after(core.terms, command)
    if terms.policy != core.terms.policy:
        core = core._replace(floor=Floor(core.standing.samples, core.log_floor))
    return core._replace(terms=terms)


def terms_after(terms: Terms, command: AdoptRules) -> Terms:
    unsaid = terms.policy.decay if terms.rules == command.rules else DEFAULT_DECAY
    decay = None if command.decay == "none" else command.decay or unsaid
    outcomes: dict[str, str] = {}
    for name in (*terms.outcomes, *command.outcomes):
        outcomes.setdefault(variable_key(name), name)
    policy = terms.policy.model_copy(update={"decay": decay})
    changes = {"rules": command.rules, "policy": policy, "outcomes": tuple(outcomes.values())}
    return terms.model_copy(update=changes)
