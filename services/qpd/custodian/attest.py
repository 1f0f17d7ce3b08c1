"""The commands that put a stored deposit or change on record. Made again, they are the same."""

import hashlib
from collections.abc import Iterator
from typing import Any

from qpd.custodian.storage.change import Change
from qpd.custodian.store import Deposit, SampleStore
from qpd.ledger.state import DIGESTS, Core, State
from qpd.messages.commands import (
    MAX_VARIABLES_PER_COMMAND,
    AmendDeposit,
    AttestDeposit,
    DescribeVariables,
    EraseRows,
    Obstacle,
    ReportReadiness,
)
from qpd.messages.fields import CUSTODIAN
from qpd.messages.keys import PrivateKey
from qpd.messages.signing import MAX_CATALOGUE_BYTES, SignedCommand, sign
from qpd.stats.variables import Variable


def unattested(store: SampleStore, state: State) -> list[str]:
    """The digests of deposits that are stored but, after a crash, not yet on record."""
    digests = store.digests()
    return [each for each in digests[state.core.deposits :] if state.get(DIGESTS, each) is None]


def attestation(ledger: str, deposit: Deposit, key: PrivateKey) -> Iterator[SignedCommand]:
    """The deposit's catalogue in parts that fit a record, and last the deposit itself."""
    command_id = f"deposit-{deposit.digest[:32]}"
    for part, variables in enumerate(_parts(deposit.variables()), 1):
        describe = DescribeVariables(
            version=1,
            ledger=ledger,
            sender=CUSTODIAN,
            id=f"{command_id}-{part}",
            variables=variables,
        )
        yield sign(describe, key)
    attest = AttestDeposit(
        version=1,
        ledger=ledger,
        sender=CUSTODIAN,
        id=command_id,
        member=deposit.member,
        rows=deposit.rows,
        digest=deposit.digest,
    )
    yield sign(attest, key)


def change_command(ledger: str, change: Change) -> AmendDeposit | EraseRows:
    fields: dict[str, Any] = {"version": 1, "ledger": ledger, "sender": CUSTODIAN}
    fields |= {"id": _id_of(change), "changes": change.changes}
    if change.kind == "erase":
        return EraseRows(**fields)
    return AmendDeposit(
        **fields, cells=change.cells, added=change.added, variables=change.variables
    )


def amended_catalogue(
    ledger: str, store: SampleStore, change: Change
) -> Iterator[DescribeVariables]:
    """It follows the amendment, so that no test is granted on a variable that has no values yet."""
    if change.kind == "erase":
        return
    amended = change.changes[0]
    with store.opened([amended.digest]) as [reader]:
        for part, variables in enumerate(_parts(each.variable() for each in reader.amended()), 1):
            yield DescribeVariables(
                version=1,
                ledger=ledger,
                sender=CUSTODIAN,
                id=f"{_id_of(change)}-{part}",
                variables=variables,
                amended=amended.deposit,
            )


def readiness_report(core: Core, problem: Obstacle | None) -> ReportReadiness:
    """The same standing gives the same command, so sending it twice is harmless."""
    after = core.readiness.event
    return ReportReadiness(
        version=1,
        ledger=core.ledger,
        sender=CUSTODIAN,
        id=f"readiness-{after}-{problem or 'ready'}",
        problem=problem,
        after=after,
    )


def _id_of(change: Change) -> str:
    digests = "".join(each.digest for each in change.changes)
    return f"{change.kind}-{hashlib.sha256(digests.encode()).hexdigest()[:32]}"


def _parts(variables: Iterator[Variable]) -> Iterator[tuple[Variable, ...]]:
    part: list[Variable] = []
    room = MAX_CATALOGUE_BYTES - 1024
    used = 0
    for variable in variables:
        size = len(variable.model_dump_json().encode()) + 1
        if part and (used + size > room or len(part) == MAX_VARIABLES_PER_COMMAND):
            yield tuple(part)
            part, used = [], 0
        part.append(variable)
        used += size
    if part:
        yield tuple(part)
