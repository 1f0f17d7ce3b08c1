"""Puts on record what the custodian has stored. After a crash, the same steps finish it."""

import itertools
from collections.abc import Sequence
from functools import partial

from qpd.client.connection import Connection, execute, held_state, key_for
from qpd.custodian.attest import amended_catalogue, attestation, change_command, unattested
from qpd.custodian.facts.due import next_survey
from qpd.custodian.storage.change import Change
from qpd.custodian.store import SampleStore
from qpd.errors import IntegrityError, Refused
from qpd.ledger.outcomes import grant_of
from qpd.ledger.state import DIGESTS, FACTS, State
from qpd.messages.fields import CUSTODIAN
from qpd.messages.reasons import Reason
from qpd.messages.signing import sign
from qpd.stats.facts import Fact

_PARTS_AT_ONCE = 8


def is_unfinished(store: SampleStore, state: State) -> bool:
    """Whether this store has a deposit or a change to put on record, or facts to publish."""
    return bool(
        unattested(store, state) or store.change() or (next_survey(state) and store.digests())
    )


def lost_deposits(store: SampleStore) -> IntegrityError:
    return IntegrityError(
        f"{store.folder} lacks earlier deposits, or has them as they were before a change. "
        "Work in the custodian's folder, or restore it from a backup."
    )


def finish_deposits(connection: Connection, store: SampleStore, wait: bool = False) -> None:
    """Put on record what a crash left stored. The caller holds the store's lock."""
    if change := store.change():
        try:
            if finish_change(connection, store, change, wait) is None:
                return
        except Refused as refusal:
            if refusal.reason not in set(Reason):
                raise
    with held_state(connection) as state:
        digests = unattested(store, state)
    for digest in digests:
        try:
            attest(connection, store, digest)
        except Refused as refusal:
            if refusal.reason not in set(Reason):
                raise
    publish_facts(connection, store)


def finish_change(
    connection: Connection, store: SampleStore, change: Change, wait: bool
) -> int | None:
    """The change's event, once the old rows are gone. Tests granted before it still read those."""
    key, ledger = key_for(connection, CUSTODIAN), connection.book.ledger
    try:
        event = execute(connection, [sign(change_command(ledger, change), key)]).event
    except Refused as refusal:
        if refusal.reason in set(Reason):
            store.discard_change()
        raise
    with held_state(connection) as state:
        digests = [each.at(event).digest for each in state.all_deposits()]
        # Only a backup that is catching up can lack any, and then the rest is on record too.
        is_latest = digests == [each.digest for each in state.all_deposits()]
        min_group, layout = state.core.terms.min_group, state.layout
    if is_latest and not store.lacks(digests):
        for command in amended_catalogue(ledger, store, change):
            execute(connection, [sign(command, key)])
        if layout.surveys:
            from qpd.custodian.facts.restating import restated_facts

            published = partial(_published, connection)
            for facts in restated_facts(
                ledger, store, digests, change, min_group, layout, published
            ):
                execute(connection, [sign(facts, key)])

    def is_unread(state: State) -> bool:
        return all(grant_of(state.request(number)).event > event for number in state.core.open)

    if wait:
        connection.wait(is_unread, [])
    with held_state(connection) as state:  # In a folder, tests run under this lock.
        if not is_unread(state):
            return None
        store.apply_change(change)
    return event


def _published(connection: Connection, keys: Sequence[str]) -> list[tuple[Fact, ...]]:
    with held_state(connection) as state:
        return [state.get(FACTS, key) or () for key in keys]


def publish_facts(connection: Connection, store: SampleStore) -> None:
    published = partial(_published, connection)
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


def attest(connection: Connection, store: SampleStore, digest: str) -> None:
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
