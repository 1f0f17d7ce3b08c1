"""`checkpoint`, `receipt`, `reveal` and `verify`."""

import base64
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from qpd.cli.session import Session
from qpd.cli.terminal import print_json, say, warn
from qpd.errors import InputError, IntegrityError

RequestId = Annotated[str, Argument(metavar="ID", help="The request's ID.")]
Whose = Annotated[
    str | None, Option("--as", metavar="NAME", help="Whose request, if two members used the ID.")
]
Output = Annotated[
    Path | None, Option(metavar="FILE", help="Write to this file, not to standard output.")
]


def checkpoint(session: Session, output: Output = None) -> None:
    """Print a signed summary of the history. Keep it: every later history must extend it."""
    from qpd.messages.checkpoint import parse_note

    with session.open() as ledger:
        note = ledger.checkpoint()
    name, size, root = parse_note(note).checkpoint
    if output is not None:
        _save(output, note.encode())
    if session.json:
        root_text = base64.b64encode(root).decode()
        print_json({"ledger": name, "events": size, "root": root_text, "checkpoint": note})
    elif output is not None:
        say(f"Wrote the checkpoint at event {size:,} to {output}.")
    else:
        sys.stdout.buffer.write(note.encode())


def receipt(session: Session, id: RequestId, member: Whose = None, output: Output = None) -> None:
    """Write proof that a test was requested before its level was set and its outcome known."""
    _hand_over(session, id, member, output, reveal=False)


def reveal(session: Session, id: RequestId, member: Whose = None, output: Output = None) -> None:
    """As the custodian, open one hidden p-value to an auditor, in a receipt for `qpd verify`."""
    _hand_over(session, id, member, output, reveal=True)


def verify(
    file: Annotated[Path, Argument(help="A receipt or a checkpoint, or - for standard input.")],
    session: Session,
    other: Annotated[
        Path | None, Argument(help="A second receipt or checkpoint, to compare with the first.")
    ] = None,
    key: Annotated[
        str | None,
        Option("--key", metavar="KEY", help="The ledger's public key: hex, or a file of it."),
    ] = None,
    proof: Annotated[
        Path | None,
        Option(metavar="FILE", help="The --json of an earlier comparison, to check it offline."),
    ] = None,
) -> None:
    """Check a receipt offline, or check that two checkpoints or receipts are of one history.

    With --ledger ID, they must be that ledger's. A comparison takes its proof from --url, --broker
    or --home.
    """
    from qpd.cli.auditing.views import show_comparison, show_verified
    from qpd.client.proving import verify_receipt

    if other is None and proof is not None:
        raise InputError("--proof is for comparing two checkpoints: `qpd verify A B --proof FILE`.")
    ledger = os.environ.get("QPD_LEDGER") or None if session.ledger is None else session.ledger
    with _failure_as_json(session.json):
        if other is None:
            verified = verify_receipt(_content(file), ledger=ledger, key=key)
            return print_json(verified) if session.json else show_verified(verified)
        from qpd.client.comparing import compare_checkpoints

        compared = compare_checkpoints(
            _content(file),
            _content(other),
            ledger=ledger,
            key=key,
            proof=proof,
            home=session.home,
            broker=session.broker,
            url=session.url,
            token=session.token,
            timeout_seconds=session.timeout,
        )
    (print_json if session.json else show_comparison)(compared)
    raise Exit(0 if compared.ok else 1)


def _content(file: Path) -> Path | bytes:
    return sys.stdin.buffer.read() if str(file) == "-" else file


@contextmanager
def _failure_as_json(wanted: bool) -> Iterator[None]:
    """With `ok`, which other commands' errors lack."""
    try:
        yield
    except IntegrityError as error:
        if not wanted:
            raise
        warn(f"Error: {error}")
        print_json({"ok": False, "status": "error", "error": error.kind, "message": str(error)})
        raise Exit(1) from None


def _hand_over(
    session: Session, id: str, member: str | None, output: Path | None, reveal: bool
) -> None:
    with session.open() as ledger:
        content, name = ledger.receipt(id, member=member, reveal=reveal), ledger.id
    if output is None:
        sys.stdout.buffer.write(content + b"\n")
        return
    _save(output, content, is_private=reveal)
    if session.json:
        print_json({"file": str(output), "id": id, "ledger": name})
    else:
        say(f"Wrote {output}. To check it: qpd verify {output} --ledger {name}")
        if reveal:
            say("It shows the p-value. Give it to the auditor alone, and to no member.")


def _save(path: Path, content: bytes, is_private: bool = False) -> None:
    """Never over another file: an older checkpoint or receipt may be the only evidence there is."""
    from qpd.files import storage_errors

    try:
        if path.is_file() and path.stat().st_size == len(content) and path.read_bytes() == content:
            return
        flags = os.O_WRONLY | os.O_CREAT | os.O_EXCL
        descriptor = os.open(path, flags, 0o600 if is_private else 0o666)
    except OSError as error:
        raise InputError(f"Cannot create {path}: {error.strerror}.") from None
    try:
        with storage_errors(path), os.fdopen(descriptor, "wb") as file:
            file.write(content)
    except BaseException:
        path.unlink()
        raise
