"""Amendments and erasures: when they are accepted, and what they change in the state."""

from qpd.errors import IntegrityError
from qpd.ledger.state import (
    AMENDMENTS,
    DEPOSITS,
    DIGESTS,
    LAYOUT,
    Amendment,
    Refusal,
    Request,
    State,
)
from qpd.messages.commands import AmendDeposit, DepositChange, EraseRows, Verdict
from qpd.messages.events import DepositAmended, RowsErased
from qpd.messages.reasons import Reason
from qpd.stats.variables import SEX_NAMES, WITHIN_EACH_SEX, variable_key


def accept(
    state: State, command: AmendDeposit | EraseRows
) -> DepositAmended | RowsErased | Refusal:
    """Open tests are no obstacle: each reads the deposits as they were at its grant."""
    if misfit := _misfit(state, command):
        return Refusal(Reason.INVALID_CHANGE, {"deposit": misfit.deposit})
    return RowsErased() if isinstance(command, EraseRows) else DepositAmended()


def changed(state: State, event: int, command: AmendDeposit | EraseRows) -> State:
    if misfit := _misfit(state, command):
        raise IntegrityError(f"its change does not fit deposit {misfit.deposit}")
    deposits = state.all_deposits()
    for change in command.changes:
        deposit = deposits[change.deposit - 1]
        if isinstance(command, EraseRows) and change.rows:
            end = rows_before(state, change.deposit + 1) - deposit.erased
            state = state.put(LAYOUT, "", state.layout.with_gap(event, end - change.rows, end))
            state = state.with_core(state.core._replace(erased=state.core.erased + change.rows))
            deposit = deposit._replace(erased=deposit.erased + change.rows)
        earlier = (*deposit.earlier, (event, deposit.digest))
        deposit = deposit._replace(digest=change.digest, earlier=earlier)
        state = state.put(DEPOSITS, str(change.deposit - 1), deposit)
        state = state.put(DIGESTS, change.digest, event)
    return _with_amendment(state, event, command) if isinstance(command, AmendDeposit) else state


def amended_since(state: State, request: Request) -> int | None:
    """The latest event that amended values which this test had read."""
    grant = request.grant
    if grant is None or not state.core.amendments:
        return None
    keys = ("", *map(variable_key, request.command.question.names()))
    if grant.rules > 1 and _may_be_by_sex(state, request):
        keys += SEX_NAMES
    amendments = (each for key in keys for each in state.get(AMENDMENTS, key) or ())
    return max(
        (
            event
            for event, unchanged, member in amendments
            if event > grant.event and unchanged < grant.samples and member != grant.left_out
        ),
        default=None,
    )


def unless_amended(state: State, known: int | None) -> int | None:
    """A known result closes its question only until the values that it read are amended."""
    is_outdated = known and state.core.amendments and amended_since(state, state.request(known))
    return None if is_outdated else known


def rows_before(state: State, deposit: int) -> int:
    """Deposits are numbered from 1."""
    return sum(each.rows for each in state.all_deposits()[: deposit - 1])


def _may_be_by_sex(state: State, request: Request) -> bool:
    """A variant with no place may be on X too, and only a disclosed result says if it was."""
    result = request.outcome.result if isinstance(request.outcome, Verdict) else None
    if result and WITHIN_EACH_SEX in result.method:
        return True
    for role, name in request.command.question.tested().items():
        variable = state.variable(name)
        if variable and (role == "variant" or variable.kind == "genotype"):
            is_on_x = variable.place.startswith("X:") if variable.place else result is None
            if is_on_x:
                return True
    return False


def _misfit(state: State, command: AmendDeposit | EraseRows) -> DepositChange | None:
    numbers: set[int] = set()
    for change in command.changes:
        deposit = state.get(DEPOSITS, str(change.deposit - 1))
        if (
            deposit is None
            or change.deposit in numbers
            or change.previous != deposit.digest
            or state.get(DIGESTS, change.digest) is not None
            or change.unchanged + change.rows > deposit.rows - deposit.erased
        ):
            return change
        numbers.add(change.deposit)
    return None


def _with_amendment(state: State, event: int, command: AmendDeposit) -> State:
    change = command.changes[0]
    member = state.all_deposits()[change.deposit - 1].member
    amendment = Amendment(event, rows_before(state, change.deposit) + change.unchanged, member)
    for key in {""} if command.variables is None else set(map(variable_key, command.variables)):
        state = state.put(AMENDMENTS, key, (*(state.get(AMENDMENTS, key) or ()), amendment))
    return state.with_core(state.core._replace(amendments=state.core.amendments + 1))
