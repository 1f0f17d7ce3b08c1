"""Depositing: the rows are stored first and put on record second, so a crash can be finished."""

from contextlib import suppress

from qpd.client.answers import Deposited
from qpd.client.connection import Connection, held_state, key_for
from qpd.client.recording import attest, finish_deposits, lost_deposits, publish_facts
from qpd.custodian.commitments import Commitments
from qpd.custodian.options import ReadOptions
from qpd.custodian.store import DataSource, SampleStore
from qpd.errors import Refused, Unavailable
from qpd.ledger.accounts import unknown_member
from qpd.ledger.data import weigh_deposit
from qpd.ledger.state import DIGESTS, Refusal
from qpd.messages.fields import CUSTODIAN
from qpd.messages.reasons import explain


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
        if store.lacks(each.digest for each in state.all_deposits()):
            raise lost_deposits(store)
        has_outcomes, terms = state.core.standing.settled > 0, state.core.terms
    if dry_run:
        summary = store.preview(data, reading, member, terms=terms)
        credits = _credits(connection, member, summary.rows)
        return Deposited(member=member, rows=summary.rows, credits=credits, data=summary)
    if not has_outcomes:
        # Before any test needs it, so that a backup which has the rows has the secret too.
        Commitments(connection.book.home.commitment_secret, create=True)
    with store.lock():
        finish_deposits(connection, store, wait=True)
        staged = store.stage(data, reading, member, terms=terms, seed=seed)
        try:
            # A deposit that is bound to be refused must not leave its variables in the catalogue.
            credits = _credits(connection, member, staged.rows)
        except Refused:
            store.discard(staged.digest)
            raise
        try:
            attest(connection, store, staged.digest)
        except Unavailable as error:
            raise Unavailable(
                f"{error}\nThe rows are stored. The next command here puts them on record, once."
            ) from error
        with suppress(Unavailable):  # The deposit stands, and the next command here finishes this.
            publish_facts(connection, store)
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


def _credits(connection: Connection, member: str, rows: int) -> int:
    """What so many new rows would earn now."""
    with held_state(connection) as state:
        weighed = weigh_deposit(state, member, rows, digest="")
    if isinstance(weighed, Refusal):
        raise Refused(explain(*weighed), weighed.reason, weighed.facts)
    return weighed.credits
