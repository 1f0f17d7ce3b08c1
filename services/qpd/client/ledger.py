"""`Ledger`: everything that a manager, custodian or member can do."""

import os
from collections.abc import Callable, Sequence
from decimal import Decimal
from math import isfinite
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, Self, Unpack

from qpd.client import changes, deposits
from qpd.client.answers import Changed, Confirmation, Deposited, Offered, Outcome
from qpd.client.asking import RequestOptions, new_id, request_of
from qpd.client.connection import Address, connect, execute, held_state, key_for, safe_to_retry
from qpd.client.new_keys import new_key
from qpd.client.opening import Plan, open_embedded, open_remote
from qpd.client.ranges import names_in
from qpd.client.replicating import LedgerReplicator
from qpd.client.request_lists import signed_list
from qpd.client.requesting import find_command, send_request
from qpd.client.terms import TermOptions, price_of, terms_of
from qpd.custodian.options import ReadOptions
from qpd.custodian.storage.change import Blanks
from qpd.custodian.store import DataSource
from qpd.errors import InputError
from qpd.home import Home
from qpd.ledger.narration import narrate
from qpd.messages import commands
from qpd.messages.fields import MANAGER
from qpd.messages.keys import parse_public_key
from qpd.messages.problems import input_errors
from qpd.messages.records import parse_record
from qpd.messages.signing import sign

if TYPE_CHECKING:
    from qpd.custodian.changes.id_list import IdSource

Folder = str | os.PathLike[str]


class Ledger(LedgerReplicator):
    """A refused request is an `Outcome`. Any other refused command raises `Refused`.

    A command with the `id` of an earlier one, and the same content, returns the first answer and
    changes nothing. Pass one wherever you may have to retry.
    """

    @classmethod
    def create(
        cls,
        home: Folder | None,
        data: DataSource | None = None,
        *,
        name: str | None = None,
        reading: ReadOptions | None = None,
        site: str | None = None,
        site_column: str | None = None,
        broker: str | None = None,
        custodian_key: str | None = None,
        processor_key: str | None = None,
        timeout_seconds: float | None = None,
        **terms: Unpack[TermOptions],
    ) -> Self:
        """Open a new ledger on files or a DataFrame, in the folder `home` or on a broker."""
        folder, address = Home(home), Address.resolve(broker, timeout_seconds=timeout_seconds)
        plan = Plan(
            name or folder.path.name,
            terms_of(terms),
            data,
            (reading or ReadOptions()).with_sites(site, site_column),
            custodian_key and parse_public_key(custodian_key),
            processor_key and parse_public_key(processor_key),
        )
        if address.is_remote:
            open_remote(folder, address, plan)
        else:
            open_embedded(folder, plan)
        return cls(connect(folder, address))

    @classmethod
    def open(
        cls,
        home: Folder | None = None,
        *,
        broker: str | None = None,
        url: str | None = None,
        ledger: str | None = None,
        token: str | None = None,
        timeout_seconds: float | None = None,
    ) -> Self:
        """Each setting that is left out is read from `QPD_HOME`, `QPD_BROKER` and so on."""
        address = Address.resolve(broker, url, ledger, token, timeout_seconds)
        return cls(connect(Home(home), address))

    def request(
        self,
        test: str,
        *,
        effect: float,
        power: float,
        member: str | None = None,
        id: str | None = None,
        wait: bool = True,
        **options: Unpack[RequestOptions],
    ) -> Outcome:
        """Ask for a test, and by default wait until it is decided."""
        id = self._begin(id, finish=wait)
        asked = {"test": test, "effect": effect, "power": power, **options}
        asked |= {"member": self._acting(member), "id": id}
        with held_state(self._connection) as state:
            command = request_of(self.id, asked, state)
        signed = sign(command, key_for(self._connection, command.sender))
        return send_request(self._connection, signed, wait)

    def request_many(
        self,
        requests: DataSource,
        *,
        member: str | None = None,
        id: str | None = None,
        wait: bool = True,
        reading: ReadOptions | None = None,
        progress: Callable[[Outcome, int], None] | None = None,
        **defaults: Any,
    ) -> list[Outcome]:
        """Ask for a test per row of a file or DataFrame, after checking every row.

        `defaults` fill the empty cells. With an `id`, the same list can be sent again after a
        crash. `progress` is called with each outcome and the length of the list.
        """
        id = self._begin(id or None, finish=wait)
        defaults["member"] = self._acting(member)
        batch = signed_list(self._connection, requests, defaults, id, reading)
        outcomes = []
        with safe_to_retry(id):
            for signed in batch:
                outcomes.append(send_request(self._connection, signed, wait))
                if progress:
                    progress(outcomes[-1], len(batch))
        return outcomes

    def withdraw(
        self, request_id: str, *, member: str | None = None, id: str | None = None
    ) -> Confirmation:
        """Take back a request that has not yet been granted."""
        id = self._begin(id, finish=False)
        if found := find_command(self._connection, request_id, member):
            member, request_id = found.command.sender, found.command.id
        sender = self._acting(member)
        return self._execute(commands.WithdrawRequest, sender, id, request_id=request_id)

    def deposit(
        self,
        data: DataSource,
        *,
        member: str = MANAGER,
        reading: ReadOptions | None = None,
        site: str | None = None,
        site_column: str | None = None,
        dry_run: bool = False,
    ) -> Deposited:
        """Store rows and credit the member with one credit each. Needs the custodian's folder.

        `data` may be a package from `offer`. Its own member then gets the credits.
        """
        from qpd.client import offers

        self._refresh()
        reading = (reading or ReadOptions()).with_sites(site, site_column)
        if package := offers.offer_among(data):
            with offers.opened(self._connection, package, member, reading) as offered:
                return deposits.deposit(self._connection, *offered, dry_run=dry_run)
        return deposits.deposit(self._connection, data, member, reading, dry_run=dry_run)

    def offer(
        self,
        data: DataSource,
        output: Folder | None,
        *,
        member: str | None = None,
        reading: ReadOptions | None = None,
    ) -> Offered:
        """Check files against the catalogue, and write a package for the custodian to deposit.

        With no `output`, they are only checked.
        """
        from qpd.client import offers

        self._refresh()
        target, reading = None if output is None else Path(output), reading or ReadOptions()
        return offers.offer(self._connection, data, self._acting(member), reading, target)

    def amend(
        self,
        data: DataSource,
        *,
        deposit: int,
        reading: ReadOptions | None = None,
        blanks: Blanks | None = None,
        dry_run: bool = False,
    ) -> Changed:
        """Correct values or add variables for people in a deposit. Needs the custodian's folder.

        `blanks` says whether an empty cell keeps a stored value or clears it.
        """
        self._refresh()
        reading = reading or ReadOptions()
        return changes.amend(self._connection, data, deposit, reading, blanks, dry_run)

    def erase(
        self,
        ids: "IdSource",
        *,
        reading: ReadOptions | None = None,
        skip_unknown: bool = False,
        dry_run: bool = False,
    ) -> Changed:
        """Remove people for good, by a list or file of their IDs. Needs the custodian's folder."""
        self._refresh()
        return changes.erase(self._connection, ids, reading or ReadOptions(), skip_unknown, dry_run)

    def transfer(
        self,
        credits: int,
        *,
        to: str,
        member: str | None = None,
        note: str | None = None,
        id: str | None = None,
    ) -> Confirmation:
        id = self._begin(id)
        fields = {"credits": credits, "to": to, "note": note}
        return self._execute(commands.TransferCredits, self._acting(member), id, **fields)

    def add_member(
        self, name: str, *, key: str | None = None, id: str | None = None
    ) -> Confirmation:
        """Admit a member by its public key (hex or PEM), or with a key made in this folder."""
        return self._set_key(commands.AdmitMember, "name", name, key, id)

    def revoke_member(self, name: str, *, id: str | None = None) -> Confirmation:
        """Its credits stay in its account, and are its own again if it is admitted again."""
        id = self._begin(id)
        return self._execute(commands.RevokeMember, MANAGER, id, name=name)

    def rotate_key(
        self, holder: str, *, key: str | None = None, id: str | None = None
    ) -> Confirmation:
        """Replace the key of a member, or of the manager, custodian or processor."""
        return self._set_key(commands.RotateKey, "holder", holder, key, id)

    def set_price(
        self,
        amount: Decimal | str | int | None,
        currency: str | None = None,
        *,
        id: str | None = None,
    ) -> Confirmation:
        """State what a sample is sold for, or with None stop stating it."""
        id = self._begin(id)
        return self._execute(commands.SetPrice, MANAGER, id, price=price_of(amount, currency))

    def adopt(
        self,
        *,
        decay: float | Literal["none"] | None = None,
        outcomes: str | Sequence[str] | None = None,
        id: str | None = None,
    ) -> Confirmation:
        """Move a ledger of rules 1 to rules 2, or declare more outcomes on one of rules 2.

        The decay becomes 4, unless another or "none" is given. Ceilings quoted earlier lapse.
        """
        if decay not in (None, "none") and not (isinstance(decay, int | float) and isfinite(decay)):
            raise InputError(f"The decay must be a number or 'none', not {str(decay)[:40]!r}.")
        id = self._begin(id)
        fields = {"rules": 2, "decay": decay, "outcomes": names_in(outcomes or ())}
        confirmation = self._execute(commands.AdoptRules, MANAGER, id, **fields)
        self._connection.finish()  # In the custodian's folder, this publishes the facts.
        return confirmation

    def pause(self, *, note: str | None = None, id: str | None = None) -> Confirmation:
        """Grant no tests until `resume`. Running tests finish, and requests wait uncharged."""
        return self._execute(commands.PauseLedger, MANAGER, self._begin(id), note=note)

    def resume(self, *, id: str | None = None) -> Confirmation:
        return self._execute(commands.ResumeLedger, MANAGER, self._begin(id))

    def close_ledger(self, *, note: str | None = None, id: str | None = None) -> Confirmation:
        """End the ledger for good, and refuse what waits. `close` only ends this connection."""
        return self._execute(commands.CloseLedger, MANAGER, self._begin(id), note=note)

    def _begin(self, id: str | None, finish: bool = True) -> str:
        """Catch up before a command, and return the command's ID."""
        with safe_to_retry(id := new_id() if id is None else id):
            self._refresh(finish)
        return id

    def _set_key(
        self, kind: type[Any], field: str, holder: str, key: str | None, id: str | None
    ) -> Confirmation:
        is_retry, id = id is not None, self._begin(id)
        if key is None and is_retry:
            earlier = find_command(self._connection, id, MANAGER)
            key = getattr(earlier.command, "key", None) if earlier else None
        if key is not None:
            return self._execute(kind, MANAGER, id, **{field: holder, "key": parse_public_key(key)})
        key_for(self._connection, MANAGER)
        with new_key(self._connection.book, holder, id) as made:
            return self._execute(kind, MANAGER, id, **{field: holder, "key": made})

    def _execute(self, kind: type[Any], sender: str, id: str, **fields: Any) -> Confirmation:
        connection = self._connection
        key = key_for(connection, sender)
        fields |= {"version": 1, "ledger": self.id, "sender": sender, "id": id}
        with input_errors():
            command = kind.model_validate(fields, strict=False)
        with safe_to_retry(command.id):
            answer = execute(connection, [sign(command, key)])
        with held_state(connection) as state:
            event = parse_record(next(connection.book.log.read(answer.event - 1))).event
            return Confirmation(
                id=command.id,
                event=answer.event,
                message=f"{narrate(event)}.",
                balances={name: each.credits for name, each in state.core.accounts.items()},
            )
