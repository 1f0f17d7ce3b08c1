"""From a state and an event to the next state. It takes recorded results, so it needs no SciPy."""

from qpd.errors import IntegrityError
from qpd.ledger import changes, holds, lifecycle
from qpd.ledger.adoption import adopted
from qpd.ledger.authentication import SIGNATURE_START
from qpd.ledger.invariants import check_invariants
from qpd.ledger.state import (
    ANSWERS,
    CONFLICTS,
    DEPOSITS,
    DIGESTS,
    FACTS,
    FIRST_ROWS,
    LAYOUT,
    VARIABLES,
    Account,
    Answer,
    Core,
    Deposit,
    Floor,
    Readiness,
    Refusal,
    State,
    answer_key,
)
from qpd.messages import commands, events
from qpd.messages.events import Event
from qpd.messages.fields import CUSTODIAN, MANAGER, PROCESSOR
from qpd.messages.reasons import Reason
from qpd.policies.standing import Standing, after_leaving
from qpd.stats.variables import variable_key


def evolve(state: State | None, event: Event) -> State:
    """Raises `IntegrityError` for an event that cannot follow this state."""
    if state is None:
        state = _opened(event)
    else:
        if event.number != state.core.events + 1:
            raise IntegrityError(f"it is numbered {event.number}")
        if event.time_ms < state.core.time_ms:
            raise IntegrityError("it is dated before the event that it follows")
        try:
            state = _apply(state, event)
        except KeyError as error:
            raise IntegrityError(f"it names something that does not exist: {error}") from None
        except OverflowError:
            raise IntegrityError("it records more wealth than any ledger can earn") from None
        state = state.with_core(state.core._replace(events=event.number, time_ms=event.time_ms))
    check_invariants(state.core)
    return _remember_answer(state, event) if event.answers_its_cause else state


def _opened(event: Event) -> State:
    body, command = event.body, event.cause.command
    if event.number != 1:
        raise IntegrityError(f"it is numbered {event.number}")
    if not (isinstance(body, events.LedgerOpened) and isinstance(command, commands.OpenLedger)):
        raise IntegrityError("a history must begin by opening its ledger")
    return State(
        Core(
            ledger=command.ledger,
            name=command.name,
            terms=command.terms,
            custodian_key=command.keys.custodian,
            processor_key=command.keys.processor,
            accounts={MANAGER: Account(command.keys.manager)},
            standing=Standing(body.wealth.pools(), samples=0),
            usage={},
            floor=Floor(0, command.terms.policy.opening_wealth().log_a),
            events=1,
            time_ms=event.time_ms,
        )
    )


def _apply(state: State, event: Event) -> State:
    core, body, command = state.core, event.body, event.cause.command
    match body, command:
        case events.TestRequested(), commands.RequestTest():
            return lifecycle.requested(state, event.number, command)
        case events.TestGranted(), _:
            return lifecycle.granted(state, event, body)
        case events.TestSettled(), commands.ReportOutcome() | commands.ExpireTest():
            return lifecycle.settled(state, event.number, body, command)
        case events.RequestRefused() | events.RequestWithdrawn(), _:
            return lifecycle.dropped(state, event.number, body)
        case events.CommandRefused(), commands.ReportOutcome(sender="custodian"):
            return lifecycle.revealed(state, command.request, command.outcome)
        case events.CommandRefused(), _:
            return state
        case events.SamplesDeposited(), commands.AttestDeposit():
            return _deposited(state, event.number, body, command)
        case events.DepositAmended(), commands.AmendDeposit():
            return changes.changed(state, event.number, command)
        case events.RowsErased(), commands.EraseRows():
            return changes.changed(state, event.number, command)
        case events.VariablesDescribed(), commands.DescribeVariables():
            return _described(state, command)
        case events.FactsDescribed(), commands.DescribeFacts():
            return _surveyed(state, event.number, command)
        case events.CreditsTransferred(), commands.TransferCredits():
            core = _credit(core, command.sender, -command.credits)
            return state.with_core(_credit(core, command.to, command.credits))
        case events.MemberAdmitted(), commands.AdmitMember():
            account = core.accounts.get(command.name, Account(command.key))
            account = account._replace(key=command.key, active=True)
            return state.with_core(core.with_account(command.name, account))
        case events.MemberRevoked(), commands.RevokeMember():
            account = core.accounts[command.name]._replace(active=False)
            core = core._replace(usage=after_leaving(core.usage, command.name))
            return state.with_core(core.with_account(command.name, account))
        case events.RulesAdopted(), commands.AdoptRules():
            return state.with_core(adopted(core, command))
        case (
            (events.LedgerPaused(), commands.PauseLedger() as change)
            | (events.LedgerResumed(), commands.ResumeLedger() as change)
            | (events.LedgerClosed(), commands.CloseLedger() as change)
        ):
            return state.with_core(holds.in_phase(core, change))
        case events.ReadinessReported(), commands.ReportReadiness():
            readiness = Readiness(event.number, command.problem)
            return state.with_core(core._replace(readiness=readiness))
        case events.KeyRotated(), commands.RotateKey():
            return state.with_core(_rotated(core, command))
        case events.PriceSet(), commands.SetPrice():
            terms = core.terms.model_copy(update={"price": command.price})
            return state.with_core(core._replace(terms=terms))
    raise IntegrityError(f"{body.type} cannot follow from {command.type}")


def _remember_answer(state: State, event: Event) -> State:
    body, cause = event.body, event.cause
    refusal = None
    if isinstance(body, events.CommandRefused):
        refusal = Refusal(body.reason, body.facts, body.detail)
    answer = Answer(cause.digest, cause.signature[:SIGNATURE_START], event.number, refusal)
    if refusal and refusal.reason == Reason.ID_REUSED:
        return state.put(CONFLICTS, answer.digest, answer)
    key = answer_key(cause.command.sender, cause.command.id)
    if earlier := state.get(ANSWERS, key):
        raise IntegrityError(f"its command was already answered, at event {earlier.event}")
    return state.put(ANSWERS, key, answer)


def _deposited(
    state: State, number: int, body: events.SamplesDeposited, command: commands.AttestDeposit
) -> State:
    core = _credit(state.core, command.member, body.credits)
    deposit = Deposit(number, command.member, command.rows, command.digest)
    state = state.put(DEPOSITS, str(core.deposits), deposit).put(DIGESTS, command.digest, number)
    state = state.put(LAYOUT, "", state.layout.with_deposit(command.member, command.rows))
    if not core.deposits:
        floor = core.floor._replace(samples=body.samples)
        core = core._replace(initial_samples=body.samples, floor=floor)
    return state.with_core(
        core._replace(
            standing=core.standing._replace(samples=body.samples),
            reserve=core.reserve + command.rows - (body.samples - core.standing.samples),
            deposits=core.deposits + 1,
        )
    )


def _described(state: State, command: commands.DescribeVariables) -> State:
    total, rows = state.core.variables, state.core.standing.samples + state.core.reserve
    if command.amended:
        rows = changes.rows_before(state, command.amended)
    for variable in command.variables:
        key = variable_key(variable.name)
        if state.get(VARIABLES, key) is None:
            total += 1
            state = state.put(FIRST_ROWS, key, rows) if rows else state
        elif command.amended and rows < (state.get(FIRST_ROWS, key) or 0):
            state = state.put(FIRST_ROWS, key, rows)
        state = state.put(VARIABLES, key, variable)
    return state.with_core(state.core._replace(variables=total))


def _surveyed(state: State, number: int, command: commands.DescribeFacts) -> State:
    for each in command.facts:
        for key in map(variable_key, each.variables):
            others = (fact for fact in state.get(FACTS, key) or () if fact.part != each.fact.part)
            state = state.put(FACTS, key, (*others, each.fact))
    if survey := command.survey:
        end = sum(deposit.rows for deposit in state.all_deposits()[: survey.deposits])
        state = state.put(LAYOUT, "", state.layout.with_survey(number, end, survey))
    return state


def _rotated(core: Core, command: commands.RotateKey) -> Core:
    if command.holder == CUSTODIAN:
        return core._replace(custodian_key=command.key)
    if command.holder == PROCESSOR:
        return core._replace(processor_key=command.key)
    account = core.accounts[command.holder]._replace(key=command.key)
    return core.with_account(command.holder, account)


def _credit(core: Core, name: str, credits: int) -> Core:
    account = core.accounts[name]
    return core.with_account(name, account._replace(credits=account.credits + credits))
