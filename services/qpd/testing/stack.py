"""A whole consortium on a broker, in which each role holds only its own key."""

import itertools
import secrets
import shutil
from contextlib import ExitStack
from pathlib import Path
from typing import Self, Unpack

from qpd.client.answers import Deposited
from qpd.client.ledger import Ledger
from qpd.client.terms import TermOptions
from qpd.custodian.options import ReadOptions
from qpd.custodian.store import DataSource
from qpd.home import Home
from qpd.log.kafka.address import Broker
from qpd.log.kafka.topics import create_topics
from qpd.messages.fields import CUSTODIAN, MANAGER, PROCESSOR
from qpd.testing.service import Service

_PATIENCE_SECONDS = 180


class Stack:
    """New topics on the broker at `bootstrap`, a processor and a custodian. Use it in a `with`."""

    def __init__(self, bootstrap: str, folder: Path) -> None:
        self.broker = f"{bootstrap}/qpd-test-{secrets.token_hex(4)}"
        """The value for `--broker` and `QPD_BROKER`."""
        self.folder = folder.absolute()
        self._keys = {
            role: Home(self.folder / role).keyring.create(role).public
            for role in (MANAGER, CUSTODIAN, PROCESSOR)
        }
        trusted = f"--manager={self._keys[MANAGER]}"
        self.processor = Service(
            PROCESSOR, self.folder / PROCESSOR, self.broker, trusted, "--instance=only"
        )
        self.custodian = Service(CUSTODIAN, self.folder / CUSTODIAN, self.broker)
        self._numbers = itertools.count(1)
        self._cleanup = ExitStack()

    def __enter__(self) -> Self:
        with ExitStack() as cleanup:
            create_topics(Broker.parse(self.broker), partitions=2)
            for service in (self.processor, self.custodian):
                cleanup.callback(service.stop)
                service.start(wait=False)
            self.processor.start()
            self.custodian.start()
            self._cleanup = cleanup.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._cleanup.close()

    def open_ledger(
        self, data: DataSource, *, reading: ReadOptions | None = None, **terms: Unpack[TermOptions]
    ) -> Ledger:
        """A new ledger on a file or a DataFrame, as its manager sees it."""
        manager = Ledger.create(
            self._with_key_of(MANAGER, f"ledger-{next(self._numbers)}"),
            broker=self.broker,
            custodian_key=self._keys[CUSTODIAN],
            processor_key=self._keys[PROCESSOR],
            timeout_seconds=_PATIENCE_SECONDS,
            **terms,
        )
        self._cleanup.enter_context(manager)
        self._with_key_of(CUSTODIAN, manager.id)
        self.deposit(manager, data, reading=reading)
        return manager

    def add_member(self, manager: Ledger, name: str, *, credits: int = 0) -> Ledger:
        """Admit a member, with some of the manager's credits. Returns the ledger as it sees it."""
        home = Home(self.folder / "members" / str(next(self._numbers)))
        manager.add_member(name, key=home.keyring.create(name).public)
        if credits:
            manager.transfer(credits, to=name)
        return self._cleanup.enter_context(self._open(home.path, manager.id))

    def deposit(
        self,
        ledger: Ledger,
        data: DataSource,
        *,
        member: str = MANAGER,
        reading: ReadOptions | None = None,
    ) -> Deposited:
        """Have the custodian store a member's rows."""
        with self._open(self.custodian.home / ledger.id, ledger.id) as custodian:
            return custodian.deposit(data, member=member, reading=reading)

    def auditor(self, ledger: Ledger) -> Ledger:
        """The ledger as it is seen from a new folder with no keys."""
        home = self.folder / "auditors" / str(next(self._numbers))
        return self._cleanup.enter_context(self._open(home, ledger.id))

    def _with_key_of(self, role: str, name: str) -> Path:
        home = Home(self.folder / role / name)
        shutil.copytree(Home(self.folder / role).keyring.folder, home.keyring.folder)
        return home.path

    def _open(self, home: Path, ledger: str) -> Ledger:
        return Ledger.open(
            home, broker=self.broker, ledger=ledger, timeout_seconds=_PATIENCE_SECONDS
        )
