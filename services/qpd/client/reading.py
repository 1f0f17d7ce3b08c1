"""The half of the API that changes nothing and needs no key."""

import itertools
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import BinaryIO, Self, Unpack

from qpd.client import catalogue
from qpd.client.answers import HistoryEntry, Outcome, Status
from qpd.client.asking import QuoteOptions, Wish, menu_of_wishes, wish_of
from qpd.client.connection import Connection, held_state
from qpd.client.requesting import find_command, outcome_of
from qpd.errors import InputError, IntegrityError
from qpd.ledger import quotes
from qpd.ledger.market import market_for
from qpd.ledger.position import BrokenEvent
from qpd.ledger.quotes import Menu, Quote
from qpd.ledger.state import Core, State
from qpd.log.sqlite import COPY_OF
from qpd.messages.events import Event
from qpd.messages.fields import MANAGER
from qpd.messages.records import parse_record
from qpd.stats.facts import Summary
from qpd.stats.variables import Variable


class LedgerReader:
    def __init__(self, connection: Connection) -> None:
        self._connection = connection

    @property
    def id(self) -> str:
        return self._connection.book.ledger

    def status(self) -> Status:
        book = self._connection.book
        with self._current() as state:
            return Status.at(book.position, state, book.log.note(COPY_OF))

    def quote(
        self,
        test: str,
        *,
        effect: float,
        power: float,
        member: str | None = None,
        **options: Unpack[QuoteOptions],
    ) -> Quote:
        """What this costs the member now, and the most that it can ever cost.

        Name the variables, as in `request`, and the ledger fills in what the design leaves out.
        """
        with self._current() as state:
            wish = wish_of({"test": test, "effect": effect, "power": power, **options}, state)
            core, payer = state.core, self._payer(state.core, member)
            self._check_names(state, wish)
            plans = quotes.quoted_plans(state, payer, *wish)
        waiting = len(core.queue) + len(core.open)
        return quotes.quote_in(market_for(core, payer), plans, payer, core.events, waiting)

    def menu(
        self,
        test: str,
        *,
        effects: Sequence[float] = (),
        powers: Sequence[float] = (),
        member: str | None = None,
        **options: Unpack[QuoteOptions],
    ) -> Menu:
        """Costs over effects and powers: by default, the usual ones for the test."""
        with self._current() as state:
            wishes = menu_of_wishes(state, {"test": test, **options}, effects, powers)
            core, payer = state.core, self._payer(state.core, member)
            self._check_names(state, wishes[0])
            unpriced = [quotes.planned_cell(state, payer, *wish) for wish in wishes]
        market = market_for(core, payer)
        cells = [quotes.priced_cell(market, cell) for cell in unpriced]
        return quotes.menu_of(market, cells, payer, core.events)

    def result(self, id: str, *, member: str | None = None, wait: bool = False) -> Outcome:
        """Where a request stands. IDs are per member: name one if two have used this ID."""
        self._refresh()
        connection = self._connection
        if wait and find_command(connection, id, member) is None:
            connection.wait(lambda _: find_command(connection, id, member) is not None, [])
        signed = find_command(connection, id, member)
        if signed is None:
            hint = " If it was sent just now, add --wait. If not, see `qpd dead-letters`."
            hint = hint if connection.book.log.note(COPY_OF) else ""
            raise InputError(f"No request with the ID {id!r} is on record.{hint}")
        return outcome_of(connection, signed, wait)

    def variables(self, pattern: str = "", *, limit: int | None = None) -> list[Variable]:
        """The catalogue's entries whose name holds this text, or matches it if it has * or ?."""
        with self._current() as state:
            return catalogue.search(state, self._connection.book.variable_keys(), pattern, limit)

    def suggest(self, name: str) -> str:
        """A sentence that names the variables spelled most like this."""
        with self._current() as state:
            return self._suggest(state, name)

    def facts(self, names: Sequence[str]) -> dict[str, Summary]:
        """What the catalogue says of these variables, over all the rows that it describes."""
        with self._current() as state:
            return catalogue.facts_of(state, names)

    def records(self, *, after: int = 0) -> Iterator[bytes]:
        """The events as stored, up to the last one there is now."""
        with self._current() as state:
            count = max(state.core.events - after, 0)
        return itertools.islice(self._connection.book.log.read(after), count)

    def events(self, *, after: int = 0) -> Iterator[Event]:
        for number, record in enumerate(self.records(after=after), after + 1):
            try:
                yield parse_record(record).event
            except IntegrityError as error:
                raise BrokenEvent(number, str(error)) from None

    def history(self, *, after: int = 0, member: str | None = None) -> Iterator[HistoryEntry]:
        entries = map(HistoryEntry.of, self.events(after=after))
        return (entry for entry in entries if member is None or member in entry.members)

    def export(self, file: BinaryIO) -> int:
        """Write the history as JSON Lines, byte for byte. Returns the number of events."""
        count = 0
        for record in self.records():
            file.write(record + b"\n")
            count += 1
        return count

    def close(self) -> None:
        self._connection.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _check_names(self, state: State, wish: Wish) -> None:
        for name in wish.question.names():
            if state.core.deposits and not state.variable(name):
                raise InputError(f"There is no variable {name!r}. {self._suggest(state, name)}")

    def _suggest(self, state: State, name: str) -> str:
        return catalogue.did_you_mean(state, self._connection.book.variable_keys(), name)

    def _acting(self, member: str | None) -> str:
        """The member named, else the manager, else the one member whose key is in this folder."""
        if member := member or os.environ.get("QPD_AS"):
            return member
        with held_state(self._connection) as state:
            names = self._key_holders(state.core)
        if len(names) != 1:
            whose = f"the keys of {', '.join(names)}" if names else "no member's key"
            folder = self._connection.book.home.keyring.folder
            raise InputError(f"{folder} holds {whose}. Say who you are with --as.")
        return names[0]

    def _payer(self, core: Core, member: str | None) -> str:
        """Whoever would act. A quote needs no key, so where that is unclear it is the manager."""
        if member and member not in core.accounts:
            raise InputError(f"{member!r} is not a member. `qpd member list` names them.")
        if (member := member or os.environ.get("QPD_AS", "")) in core.accounts:
            return member
        names = self._key_holders(core)
        return names[0] if len(names) == 1 else MANAGER

    def _key_holders(self, core: Core) -> list[str]:
        keyring = self._connection.book.home.keyring
        if keyring.find(core.accounts[MANAGER].key):
            return [MANAGER]
        held = keyring.public_keys()
        return [name for name, account in core.accounts.items() if account.key in held]

    def _refresh(self, finish: bool = True) -> None:
        self._connection.sync()
        if finish:
            self._connection.finish()

    @contextmanager
    def _current(self) -> Iterator[State]:
        self._refresh()
        with held_state(self._connection) as state:
            yield state
