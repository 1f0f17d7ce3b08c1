"""Amending and erasing. A change is stored first, put on record second, and applied last."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from qpd.client.answers import Changed
from qpd.client.connection import Connection, held_state, key_for
from qpd.client.recording import finish_change, finish_deposits, lost_deposits
from qpd.custodian.options import ReadOptions
from qpd.custodian.storage.change import Blanks
from qpd.custodian.storage.reader import DepositReader
from qpd.custodian.store import DataSource, SampleStore, Written
from qpd.errors import InputError, Unavailable
from qpd.messages.fields import CUSTODIAN

if TYPE_CHECKING:
    from qpd.custodian.changes.id_list import IdSource

Work = Callable[[Sequence[DepositReader], Path | None], Written]


def amend(
    connection: Connection,
    data: DataSource,
    deposit: int,
    reading: ReadOptions,
    blanks: Blanks | None,
    dry_run: bool,
) -> Changed:
    from qpd.custodian.changes import amendment

    with held_state(connection) as state:
        count = state.core.deposits
    if isinstance(deposit, bool) or deposit not in range(1, count + 1):
        raise InputError(
            f"There is no deposit {deposit!r}: this ledger has {count:,}, numbered from 1 in the "
            "order of `qpd history`."
        )
    if blanks not in (None, "keep", "clear"):
        raise InputError(f"--blanks is keep or clear, not {str(blanks)[:40]!r}.")
    if reading.site or reading.site_column:
        raise InputError("An amendment moves nobody to another site. Leave out the site's option.")
    work = partial(amendment.amend, data, reading, int(deposit), blanks)
    return _change(connection, work, dry_run)


def erase(
    connection: Connection, ids: "IdSource", reading: ReadOptions, skip_unknown: bool, dry_run: bool
) -> Changed:
    from qpd.custodian.changes import erasure

    return _change(connection, partial(erasure.erase, ids, reading, skip_unknown), dry_run)


def _change(connection: Connection, work: Work, dry_run: bool) -> Changed:
    store = SampleStore(connection.book.home.data)
    key_for(connection, CUSTODIAN)
    connection.send([])  # A folder that is only a copy refuses here, before anything is stored.
    with held_state(connection) as state:
        if not state.core.deposits:
            raise InputError("Nothing has been deposited.")
        # A restored backup may be behind on changes. Making them again is how it catches up.
        versions = ([each.digest, *dict(each.earlier).values()] for each in state.all_deposits())
        if any(map(set(store.digests()).isdisjoint, versions)):
            raise lost_deposits(store)
    if dry_run:
        with store.opened(store.digests()) as deposits:
            return Changed(**dict(work(deposits, None)[0]))
    with store.lock():
        if store.change() or not _is_behind(connection, store):
            finish_deposits(connection, store, wait=True)
        with store.opened(store.digests()) as deposits:
            summary, change = store.stage_change(partial(work, deposits))
        if change is None:
            return Changed(**dict(summary))
        try:
            event = finish_change(connection, store, change, wait=True)
        except Unavailable as error:
            raise Unavailable(
                f"{error}\nThe change is stored but not finished, so the old values are still "
                "here. The custodian, or the next command in this folder, finishes it."
            ) from error
    digests = {each.deposit: each.digest for each in change.changes}
    return Changed(**dict(summary), digests=digests, event=event)


def _is_behind(connection: Connection, store: SampleStore) -> bool:
    with held_state(connection) as state:
        return store.lacks(each.digest for each in state.all_deposits())
