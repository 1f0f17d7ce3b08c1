"""How a client reaches a ledger. Wherever the ledger is, the client reads a checked local copy."""

import importlib
import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Protocol

from qpd.errors import InputError, Refused, Unavailable
from qpd.home import Home
from qpd.ledger.authentication import first_answer
from qpd.ledger.state import Answer, State
from qpd.log.book import Book
from qpd.messages.keys import PrivateKey
from qpd.messages.reasons import explain
from qpd.messages.signing import DeadLetter, SignedCommand

_RETRY = "\nRetrying with the same ID is safe, and is never charged twice: --id "


@dataclass(frozen=True, kw_only=True)
class Address:
    """Where a ledger is. With neither a broker nor a URL, it is in the folder itself."""

    broker: str | None = None
    url: str | None = None
    ledger: str | None = None
    token: str | None = field(default=None, repr=False)
    timeout_seconds: float = 60
    """How long to wait with no sign of progress."""

    @classmethod
    def resolve(
        cls,
        broker: str | None = None,
        url: str | None = None,
        ledger: str | None = None,
        token: str | None = None,
        timeout_seconds: float | None = None,
    ) -> "Address":
        """Take what is not given from the environment. An empty broker or URL means none."""
        if broker is None and url is None:
            broker, url = os.environ.get("QPD_BROKER"), os.environ.get("QPD_URL")
        if broker and url:
            raise InputError("Give a broker or a URL, not both. Check QPD_BROKER and QPD_URL.")
        if timeout_seconds is not None and not 0 < timeout_seconds < 1e8:
            raise InputError("The timeout must be a positive number of seconds.")
        return cls(
            broker=broker or None,
            url=url or None,
            ledger=ledger or os.environ.get("QPD_LEDGER") or None,
            token=token or os.environ.get("QPD_TOKEN") or None,
            timeout_seconds=timeout_seconds or cls.timeout_seconds,
        )

    @property
    def is_remote(self) -> bool:
        return bool(self.broker or self.url)


class Connection(Protocol):
    book: Book

    def sync(self) -> None:
        """Bring the book up to the ledger's last committed event."""

    def finish(self) -> None:
        """Do what a crash left undone, where no service is there to do it."""

    def send(self, commands: Sequence[SignedCommand]) -> None:
        """Hand over commands in order. On return they are durable, though maybe not answered."""

    def wait(self, done: Callable[[State], bool], sent: Sequence[SignedCommand]) -> None:
        """Follow the ledger until `done`. Raise, naming the cause, if that is not going to be."""

    def close(self) -> None: ...


def connect(home: Home, address: Address) -> Connection:
    if address.is_remote:
        home.check_not_backup()
    # By name, so that a ledger in a folder never loads a network library.
    kind = "kafka" if address.broker else "http" if address.url else "embedded"
    connection: Connection = importlib.import_module(f"qpd.client.{kind}").connect(home, address)
    return connection


@contextmanager
def held_state(connection: Connection) -> Iterator[State]:
    """The book's state as it is, held still for the block."""
    with connection.book.locked():
        state = connection.book.position.state
        if state is None:
            raise Unavailable(f"Ledger {connection.book.ledger} has no events here. Is it open?")
        yield state


def key_for(connection: Connection, holder: str) -> PrivateKey:
    """The private key that speaks for this name now."""
    with held_state(connection) as state:
        core = state.core
    public_key = core.key_of(holder)
    if public_key is None:
        if holder in core.accounts:
            raise Refused(f"{holder} has been revoked.", "member_revoked", {"member": holder})
        members = [name for name in core.accounts if core.is_member(name)]
        raise InputError(f"{holder!r} is not a member. The members are {', '.join(members[:20])}.")
    keyring = connection.book.home.keyring
    key = keyring.find(public_key)
    if key is None:
        raise InputError(f"{keyring.folder} does not hold the key of {holder} ({public_key}).")
    return key


def execute(connection: Connection, commands: Sequence[SignedCommand]) -> Answer:
    """Send commands and return the last one's answer. Raises `Refused` if any was refused."""
    connection.send(commands)
    connection.wait(lambda state: all(first_answer(state, each) for each in commands), commands)
    with held_state(connection) as state:
        answers = [found for each in commands if (found := first_answer(state, each))]
    for answer in answers:
        if answer.refusal:
            reason, facts, _ = answer.refusal
            raise Refused(explain(*answer.refusal), reason, facts)
    return answers[-1]


@contextmanager
def safe_to_retry(command_id: str) -> Iterator[None]:
    """Tell a caller who cannot know whether the command was recorded how to find out."""
    try:
        yield
    except Unavailable as error:
        # A list's ID takes the place of its row's.
        cause = str(error).partition(_RETRY)[0]
        raise Unavailable(f"{cause}{_RETRY}{command_id}") from error
    except DeadLetter as letter:
        # It stays valid, so under a new ID its sender might one day pay for both.
        cause = str(letter).partition(_RETRY)[0]
        raise DeadLetter(letter.code, f"{cause}{_RETRY}{command_id}") from letter
    except KeyboardInterrupt as interruption:
        interruption.args = (f"{_RETRY}{command_id}".strip(),)
        raise
