"""A member's offer of rows: making the package, and the custodian's opening of it."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from qpd.client import catalogue
from qpd.client.answers import Offered
from qpd.client.connection import Connection, held_state, key_for
from qpd.custodian.offers import contents, envelope
from qpd.custodian.options import ReadOptions
from qpd.custodian.store import DataSource, SampleStore
from qpd.errors import InputError, Refused
from qpd.files import private_file, storage_errors
from qpd.ledger.state import VARIABLES
from qpd.messages.fields import CUSTODIAN, MANAGER
from qpd.stats.variables import Variable

_AT_ONCE = 5000


def offer(
    connection: Connection, data: DataSource, member: str, reading: ReadOptions, output: Path | None
) -> Offered:
    """With no `output`, the files are only checked."""
    from qpd.custodian.offers.rehearsal import rehearse

    if hasattr(data, "columns"):
        raise InputError("An offer carries files. Save the DataFrame first, with `to_parquet`.")
    if output and output.exists() and not is_offer(output):
        raise InputError(f"{str(output)!r} is in the way, and is no earlier offer. Choose another.")
    key = key_for(connection, member)
    with held_state(connection) as state:
        core, founding = state.core, state.all_deposits()[:1]
    rows = founding[0].rows if founding else 0
    summary = rehearse(data, reading, member, core.terms, rows, _catalogue(connection))
    if output:
        messages = contents.pack(contents.as_paths(data), reading)
        with storage_errors(output), private_file(output) as file:
            envelope.write(file, core.ledger, member, key, core.custodian_key, messages)
    written = str(output) if output else None
    return Offered(member=member, rows=summary.rows, data=summary, output=written)


def is_offer(path: object) -> bool:
    if not isinstance(path, str | os.PathLike) or not os.path.isfile(path):  # noqa: PTH113
        return False
    try:
        with Path(path).open("rb") as file:
            return file.read(len(envelope.PREFIX)) == envelope.PREFIX
    except OSError:
        return False  # Whoever reads it says why.


def offer_among(data: DataSource) -> Path | None:
    sources: Sequence[Any] = data if isinstance(data, list | tuple) else [data]
    offers = list(filter(is_offer, sources))
    if offers and len(sources) > 1:
        raise InputError(
            "An offer is deposited alone, as its member signed it. Give no other file."
        )
    return Path(offers[0]) if offers else None


@contextmanager
def opened(
    connection: Connection, path: Path, member: str, answers: ReadOptions
) -> Iterator[tuple[list[Path], str, ReadOptions]]:
    """The offer's files, its member and its options. The files are gone after the block."""
    home = connection.book.home
    key_for(connection, CUSTODIAN)
    with storage_errors(path), path.open("rb") as file:
        package = envelope.Envelope(file)
        package.check_signature()
        header = package.header
        _check_sender(connection, header, member)
        if (key := home.keyring.find(header.custodian_key)) is None:
            raise InputError(
                f"The offer is for a custodian's key that {home.keyring.folder} does not hold. "
                f"Ask {header.member} for a new one."
            )
        with SampleStore(home.data).guest_folder() as folder:
            with storage_errors(folder):
                files, offered = contents.unpack(package.messages(key), folder)
            yield files, header.member, contents.with_answers(offered, answers)


def _check_sender(connection: Connection, header: envelope.Header, member: str) -> None:
    with held_state(connection) as state:
        core = state.core
    sender = header.member
    if header.ledger != core.ledger:
        message = f"the offer is for ledger {header.ledger}, and this is {core.ledger}."
        raise Refused(message, "offer_for_another_ledger", {"ledger": header.ledger})
    if sender in core.accounts and not core.is_member(sender):
        message = f"the offer is from {sender}, who has been revoked."
        raise Refused(message, "member_revoked", {"member": sender})
    if sender not in core.accounts or core.key_of(sender) != header.member_key:
        message = f"the offer is not signed by a key that {sender} has now. Ask for a new one."
        raise Refused(message, "offer_not_signed", {"member": sender})
    if member not in (MANAGER, sender):
        raise InputError(f"The offer is from {sender}, who gets the credits. Leave out --member.")


def _catalogue(connection: Connection) -> Iterator[tuple[Variable, float | None]]:
    with held_state(connection):
        keys = connection.book.variable_keys()
    for start in range(0, len(keys), _AT_ONCE):
        with held_state(connection) as state:
            part = keys[start : start + _AT_ONCE]
            facts = catalogue.facts_of(state, part)
            variables = [(key, state.get(VARIABLES, key)) for key in part]
        for key, variable in variables:
            if variable:
                yield variable, facts[key].frequency if key in facts else None
