"""Members and their statements."""

from fastapi import APIRouter
from pydantic import Field
from starlette.responses import Response

from qpd.projections.statements import Statement, statement_csv
from qpd.projections.view import View, Window
from qpd.web.answers import Answer, Current
from qpd.web.api.downloads import documented_as, download, every_row
from qpd.web.api.parameters import NEXT, MemberName, Paging, next_page
from qpd.web.visit import PrivateVisit


class Member(Answer):
    name: str
    active: bool
    key: str
    credits: int
    waiting: int
    tests: int = Field(description="Tests that it has been granted.")
    discoveries: int


class Members(Current):
    members: list[Member]


class StatementPage(Statement):
    next: int | None = Field(description=NEXT)


def list_members(visit: PrivateVisit) -> Members:
    """The manager and every member, revoked ones too. Needs a token."""
    with visit.view() as view:
        return members_of(view)


def get_statement(visit: PrivateVisit, name: MemberName, window: Paging) -> StatementPage:
    """Each movement of a member's credits. Needs a token."""
    visit.need_member(name)
    with visit.view() as view:
        return statement_of(view, name, window)


async def get_statement_csv(visit: PrivateVisit, name: MemberName) -> Response:
    """The whole statement as CSV that is safe in a spreadsheet. Needs a token."""
    visit.need_member(name)
    lines = every_row(
        visit, 0, lambda view, window: view.statement(name, window).lines, lambda line: line.event
    )
    return download(visit, statement_csv(lines), f"statement-{name}.csv")


def members_of(view: View) -> Members:
    tests, discoveries = view.counts("test"), view.counts("discovery")
    members = [
        Member(
            name=name,
            active=account.active,
            key=account.key,
            credits=account.credits,
            waiting=account.queued,
            tests=tests.get(name, 0),
            discoveries=discoveries.get(name, 0),
        )
        for name, account in view.state.core.accounts.items()
    ]
    return Members(event=view.event, members=members)


def statement_of(view: View, name: str, window: Window) -> StatementPage:
    statement = view.statement(name, window)
    following = next_page(window, [line.event for line in statement.lines])
    return StatementPage(**dict(statement), next=following)


def register(root: APIRouter, ledger: APIRouter) -> None:
    ledger.get("/members", tags=["Members"])(list_members)
    ledger.get("/members/{name}/statement", tags=["Members"])(get_statement)
    as_csv = documented_as("text/csv")
    ledger.get("/members/{name}/statement.csv", tags=["Members"], **as_csv)(get_statement_csv)
