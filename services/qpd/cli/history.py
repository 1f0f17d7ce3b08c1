"""`status`, `history`, `watch` and `export`."""

import sys
import time
from collections import deque
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option, Typer

from qpd.cli.groups import with_groups
from qpd.cli.session import Session
from qpd.cli.terminal import print_json, say
from qpd.errors import InputError

if TYPE_CHECKING:
    from qpd.client.answers import HistoryEntry

_WATCH_PAUSE_SECONDS = 0.25

Member = Annotated[str | None, Option(metavar="NAME", help="Only what concerns this member.")]


def status(session: Session) -> None:
    """Show the samples, the wealth and the balances."""
    from qpd.cli.views import show_status

    with session.open() as ledger:
        found = ledger.status()
    if session.json:
        print_json(found)
    else:
        show_status(found)


def history(
    session: Session,
    member: Member = None,
    after: Annotated[int, Option(min=0, max=2**53, help="Start after this event.")] = 0,
    last: Annotated[int | None, Option(min=1, max=2**53, help="Only the latest so many.")] = None,
    csv: Annotated[bool, Option("--csv", help="Print CSV that is safe in a spreadsheet.")] = False,
) -> None:
    """List the events in words."""
    if csv and session.json:
        raise InputError("Choose --csv or --json.")
    with session.open() as ledger:
        now = ledger.status()
        if member is not None and member not in {*now.balances, *now.public_keys}:
            raise InputError(f"{member!r} has never been a member. See `qpd member list`.")
        if last and member is None:
            after = max(after, now.events - last)
        entries: Iterable[HistoryEntry] = ledger.history(after=after, member=member)
        entries = deque(entries, maxlen=last) if last else entries
        if session.json:
            _print_array(entry.model_dump_json(ensure_ascii=True).encode() for entry in entries)
        elif csv:
            _print_csv(entries)
        else:
            for entry in entries:
                _show(entry)


def watch(
    session: Session,
    member: Member = None,
    after: Annotated[int | None, Option(min=0, max=2**53, help="Start after this event.")] = None,
    count: Annotated[int | None, Option(min=1, help="Stop after so many events.")] = None,
) -> None:
    """Print events as they happen. With --json, one JSON document a line."""
    shown = 0
    with session.open() as ledger:
        seen = ledger.status().events if after is None else after
        while True:
            for entry in ledger.history(after=seen):
                seen = entry.number
                if member is not None and member not in entry.members:
                    continue
                if session.json:
                    print(entry.model_dump_json(ensure_ascii=True))
                else:
                    _show(entry)
                shown += 1
                if shown == count:
                    return
            sys.stdout.flush()
            time.sleep(_WATCH_PAUSE_SECONDS)


def export(
    session: Session,
    output: Annotated[Path | None, Option(help="Write to this new file.")] = None,
) -> None:
    """Write the history as JSON Lines, for an auditor."""
    from qpd.files import storage_errors

    with session.open() as ledger:
        if output is None:
            if session.json:
                _print_array(ledger.records())
            else:
                ledger.export(sys.stdout.buffer)
            return
        try:
            file = output.open("xb")
        except OSError as error:
            raise InputError(f"Cannot create {output}: {error.strerror}.") from None
        try:
            with storage_errors(output), file:
                events = ledger.export(file)
        except BaseException:
            output.unlink()  # Part of a history would pass for a whole, shorter one.
            raise
    if session.json:
        print_json({"file": str(output), "events": events})
    else:
        say(f"Wrote {events:,} events to {output}.")


def _show(entry: "HistoryEntry") -> None:
    say(f"{entry.number:>5}  {entry.time[:19].replace('T', ' ')}  {entry.text}")


def _print_array(documents: Iterable[bytes]) -> None:
    separator = b"\n"
    sys.stdout.buffer.write(b"[")
    for document in documents:
        sys.stdout.buffer.write(separator + document)
        separator = b",\n"
    sys.stdout.buffer.write(b"\n]\n")


def _print_csv(entries: Iterable["HistoryEntry"]) -> None:
    from qpd.client.history_csv import history_csv

    sys.stdout.buffer.writelines(line.encode() for line in history_csv(entries))


def register(app: Typer) -> None:
    for command in (status, history, watch, export):
        app.command(rich_help_panel="Read")(with_groups(command))
