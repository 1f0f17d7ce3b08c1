"""The rules for deposits and the catalogue."""

from qpd.ledger.accounts import unknown_member
from qpd.ledger.holds import CLOSED
from qpd.ledger.state import DEPOSITS, DIGESTS, VARIABLES, Refusal, State
from qpd.messages.commands import AttestDeposit, DescribeFacts, DescribeVariables
from qpd.messages.events import FactsDescribed, SamplesDeposited, VariablesDescribed
from qpd.messages.reasons import Reason
from qpd.stats.design import MAX_SAMPLES
from qpd.stats.facts import MOST_PARTS
from qpd.stats.variables import Variable, variable_key


def attest(state: State, command: AttestDeposit) -> SamplesDeposited | Refusal:
    return weigh_deposit(state, command.member, command.rows, command.digest)


def weigh_deposit(state: State, member: str, rows: int, digest: str) -> SamplesDeposited | Refusal:
    core = state.core
    if core.phase == "closed":
        return CLOSED
    if refusal := unknown_member(core, member):
        return refusal
    if earlier := state.get(DIGESTS, digest):
        return Refusal(Reason.DUPLICATE_DEPOSIT, {"event": earlier})
    starting = 0 if core.deposits else core.terms.initial or rows
    if rows < starting:
        return Refusal(Reason.TOO_FEW_ROWS, {"initial": starting, "rows": rows})
    if core.standing.samples + core.reserve + rows > MAX_SAMPLES:
        return Refusal(Reason.TOO_MANY_ROWS, {"limit": MAX_SAMPLES})
    return SamplesDeposited(credits=rows - starting, samples=core.standing.samples + starting)


def describe(state: State, command: DescribeVariables) -> VariablesDescribed | Refusal:
    if command.amended and not _was_changed(state, command.amended):
        return Refusal(Reason.INVALID_CHANGE, {"deposit": command.amended})
    described: dict[str, Variable] = {}
    for variable in command.variables:
        key = variable_key(variable.name)
        earlier = described.get(key) or state.get(VARIABLES, key)
        if earlier and not _keeps_meaning(earlier, variable, bool(command.amended)):
            return Refusal(Reason.VARIABLE_CHANGED, {"name": variable.name})
        described[key] = variable
    return VariablesDescribed()


def describe_facts(state: State, command: DescribeFacts) -> FactsDescribed | Refusal:
    core, layout = state.core, state.layout
    if command.restated:
        is_earlier = all(each.fact.part < len(layout.sites) for each in command.facts)
        is_sound = is_earlier and not command.survey and (core.amendments or core.erased)
        return FactsDescribed() if is_sound else Refusal(Reason.INVALID_FACTS, {})
    covered = command.survey.deposits if command.survey else core.deposits
    first = len(layout.sites)
    is_next = all(first <= each.fact.part < first + MOST_PARTS for each in command.facts)
    if core.terms.rules == 1 or not is_next or not layout.surveyed < covered <= core.deposits:
        return Refusal(Reason.INVALID_FACTS, {})
    return FactsDescribed()


def _was_changed(state: State, number: int) -> bool:
    deposit = state.get(DEPOSITS, str(number - 1))
    return bool(deposit and deposit.earlier)


def _keeps_meaning(earlier: Variable, later: Variable, is_recoded: bool) -> bool:
    # A category's codes are positions among its levels. Other kinds hold their values themselves.
    if earlier.kind == later.kind == "category" and not is_recoded:
        return later.levels[: len(earlier.levels)] == earlier.levels
    return earlier.kind == later.kind
