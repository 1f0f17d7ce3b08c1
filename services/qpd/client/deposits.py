"""Depositing: the rows are stored first and put on record second, so a crash can be finished."""

import itertools
from collections.abc import Sequence
from contextlib import suppress

from qpd.client.answers import Deposited
from qpd.client.connection import Connection, execute, held_state, key_for
from qpd.custodian.attest import attestation, unattested
from qpd.custodian.commitments import Commitments
from qpd.custodian.facts.due import next_survey
from qpd.custodian.options import ReadOptions
from qpd.custodian.store import DataSource, SampleStore
from qpd.errors import IntegrityError, Refused, Unavailable
from qpd.ledger.accounts import unknown_member
from qpd.ledger.data import weigh_deposit
from qpd.ledger.state import DIGESTS, FACTS, Refusal, State
from qpd.messages.fields import CUSTODIAN
from qpd.messages.reasons import Reason, explain
from qpd.messages.signing import sign
from qpd.stats.facts import Fact

_PARTS_AT_ONCE = 8


def deposit(
    connection: Connection,
    data: DataSource,
    member: str,
    reading: ReadOptions,
    *,
    dry_run: bool = False,
    seed: bytes | None = None,
) -> Deposited:
    store = SampleStore(connection.book.home.data)
    key_for(connection, CUSTODIAN)
    connection.send([])  # A folder that is only a copy refuses here, before any row is stored.
    with held_state(connection) as state:
        if refusal := unknown_member(state.core, member):
            raise Refused(explain(*refusal), refusal.reason, refusal.facts)
        if {each.digest for each in state.all_deposits()} - set(store.digests()):
            raise IntegrityError(
                f"{connection.book.home.data} lacks earlier deposits, so a repeat would go unseen. "
                "Deposit in the custodian's folder, or restore it from a backup."
            )
        has_outcomes, terms = state.core.standing.settled > 0, state.core.terms
    if dry_run:
        summary = store.preview(data, reading, member, terms=terms)
        credits = _credits(connection, member, summary.rows)
        return Deposited(member=member, rows=summary.rows, credits=credits, data=summary)
    if not has_outcomes:
        # Before any test needs it, so that a backup which has the rows has the secret too.
        Commitments(connection.book.home.commitment_secret, create=True)
    with store.lock():
        finish_deposits(connection, store)
        staged = store.stage(data, reading, member, terms=terms, seed=seed)
        try:
            # A deposit that is bound to be refused must not leave its variables in the catalogue.
            credits = _credits(connection, member, staged.rows)
        except Refused:
            store.discard(staged.digest)
            raise
        try:
            _attest(connection, store, staged.digest)
        except Unavailable as error:
            raise Unavailable(
                f"{error}\nThe rows are stored. The next command here puts them on record, once."
            ) from error
        with suppress(Unavailable):  # The deposit stands, and the next command here finishes this.
            _publish_facts(connection, store)
    with held_state(connection) as state:
        return Deposited(
            member=member,
            rows=staged.rows,
            credits=credits,
            data=staged.summary,
            number=store.digests().index(staged.digest) + 1,
            digest=staged.digest,
            event=state.get(DIGESTS, staged.digest),
        )


def is_unfinished(store: SampleStore, state: State) -> bool:
    """Whether this store has a deposit to put on record, or facts to publish."""
    return bool(unattested(store, state) or (next_survey(state) and store.digests()))


def finish_deposits(connection: Connection, store: SampleStore) -> None:
    """Put on record what a crash left stored. The caller holds the store's lock."""
    with held_state(connection) as state:
        digests = unattested(store, state)
    for digest in digests:
        try:
            _attest(connection, store, digest)
        except Refused as refusal:
            if refusal.reason not in set(Reason):
                raise
    _publish_facts(connection, store)


def _publish_facts(connection: Connection, store: SampleStore) -> None:
    def published(keys: Sequence[str]) -> list[tuple[Fact, ...]]:
        with held_state(connection) as state:
            return [state.get(FACTS, key) or () for key in keys]

    while True:
        with held_state(connection) as state:
            if (covered := next_survey(state, store)) is None:
                return
            digests = [each.digest for each in state.all_deposits()[:covered]]
            terms, layout, keys = state.core.terms, state.layout, connection.book.variable_keys()
        from qpd.custodian.facts.survey import survey_commands

        key, ledger = key_for(connection, CUSTODIAN), connection.book.ledger
        for command in survey_commands(ledger, store, digests, terms, layout, keys, published):
            execute(connection, [sign(command, key)])


def _credits(connection: Connection, member: str, rows: int) -> int:
    """What so many new rows would earn now."""
    with held_state(connection) as state:
        weighed = weigh_deposit(state, member, rows, digest="")
    if isinstance(weighed, Refusal):
        raise Refused(explain(*weighed), weighed.reason, weighed.facts)
    return weighed.credits


def _attest(connection: Connection, store: SampleStore, digest: str) -> None:
    key = key_for(connection, CUSTODIAN)
    commands = attestation(connection.book.ledger, store.deposit(digest), key)
    try:
        # The deposit itself goes alone, once the whole of its catalogue has been accepted.
        while parts := list(itertools.islice(commands, _PARTS_AT_ONCE)):
            if len(parts) > 1:
                execute(connection, parts[:-1])
            execute(connection, parts[-1:])
    except Refused as refusal:
        with held_state(connection) as state:
            is_on_record = state.get(DIGESTS, digest) is not None
        if refusal.reason in set(Reason) and not is_on_record:
            store.discard(digest)
        raise
