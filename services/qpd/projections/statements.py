"""A member's statement: every movement of its credits, with the balance after it."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Literal

from pydantic import BaseModel, ConfigDict, Field

from qpd.ledger.narration import narrate, timestamp
from qpd.messages import commands, events
from qpd.messages.events import Event
from qpd.messages.records import parse_record
from qpd.messages.terms import SamplePrice
from qpd.spreadsheet import csv_lines

Kind = Literal["deposit", "received", "sent", "test"]


class Line(BaseModel):
    model_config = ConfigDict(frozen=True, defer_build=True, title="StatementLine")

    event: int
    time: str
    kind: Kind
    credits: int = Field(description="Negative where credits left the account.")
    balance: int
    counterparty: str | None
    request_id: str | None
    money: str | None = Field(description="The credits' worth, unsigned, at the price of the day.")
    currency: str | None
    description: str


class Statement(BaseModel):
    """The totals cover the whole history up to `event`, whichever lines are listed."""

    model_config = ConfigDict(frozen=True, defer_build=True)

    ledger: str
    member: str
    event: int
    balance: int
    deposited: int
    received: int
    sent: int
    spent: int
    lines: list[Line]

    @classmethod
    def of(
        cls, ledger: str, member: str, event: int, totals: Mapping[str, int], lines: list[Line]
    ) -> "Statement":
        """`totals` holds the sum of the signed credits of each kind."""
        return cls(
            ledger=ledger,
            member=member,
            event=event,
            balance=sum(totals.values()),
            deposited=totals.get("deposit", 0),
            received=totals.get("received", 0),
            sent=-totals.get("sent", 0),
            spent=-totals.get("test", 0),
            lines=lines,
        )


def lines_of(
    event: Event, balance_before: Callable[[str], int], price: SamplePrice | None
) -> Iterator[tuple[str, Line]]:
    """The lines that an event adds, each with the member whose statement it is on."""
    balances: dict[str, int] = {}
    for member, kind, credits, counterparty in _movements(event):
        balances[member] = balances.get(member, balance_before(member)) + credits
        line = Line(
            event=event.number,
            time=timestamp(event.time_ms),
            kind=kind,
            credits=credits,
            balance=balances[member],
            counterparty=counterparty,
            request_id=event.body.request_id
            if isinstance(event.body, events.TestGranted)
            else None,
            money=price.of(abs(credits)) if price else None,
            currency=price.currency if price else None,
            description=narrate(event),
        )
        yield member, line


def statement_from(ledger: str, member: str, records: Iterable[bytes]) -> Statement:
    """The statement, from a whole history that has already been verified."""
    lines: list[Line] = []
    totals: dict[str, int] = {}
    price, count, name = None, 0, f'"{member}"'.encode()
    for record in records:
        count += 1
        # Names are plain ASCII, so most records can be passed over without being parsed.
        if count > 1 and name not in record and b'"PriceSet"' not in record:
            continue
        event = parse_record(record).event
        match event.body, event.cause.command:
            case events.LedgerOpened(), commands.OpenLedger(terms=terms):
                price = terms.price
            case events.PriceSet(), commands.SetPrice() as command:
                price = command.price
        for whose, line in list(lines_of(event, lambda _: sum(totals.values()), price)):
            if whose == member:
                lines.append(line)
                totals[line.kind] = totals.get(line.kind, 0) + line.credits
    return Statement.of(ledger, member, count, totals, lines)


def statement_csv(lines: Iterable[Line]) -> Iterator[str]:
    header = tuple(Line.model_fields)
    return csv_lines(header, ([getattr(line, name) for name in header] for line in lines))


def _movements(event: Event) -> list[tuple[str, Kind, int, str | None]]:
    match event.body, event.cause.command:
        case events.TestGranted(member=member, cost=cost), _:
            return [(member, "test", -cost, None)]
        case events.SamplesDeposited(credits=credits), commands.AttestDeposit(member=member):
            return [(member, "deposit", credits, None)]
        case events.CreditsTransferred(), commands.TransferCredits() as transfer:
            return [
                (transfer.sender, "sent", -transfer.credits, transfer.to),
                (transfer.to, "received", transfer.credits, transfer.sender),
            ]
    return []
