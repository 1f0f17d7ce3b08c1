"""The custodian's judgement of whether a discovery is an earlier one seen again."""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress

from qpd.custodian.rows import Rows
from qpd.custodian.store import AbsentVariable
from qpd.ledger.state import Request
from qpd.messages.commands import RequestTest
from qpd.stats.registry import null_kind
from qpd.stats.result import Untestable

_AT_ONCE = 16
"""Earlier discoveries whose columns are read together, as each read opens every deposit."""


def correlated_with(
    command: RequestTest, signals: Iterable[Request], beside: Sequence[Request], rows: Rows
) -> tuple[int, ...] | None:
    """The signal most like this test. If none is, the open tests that are, which may become one."""
    from qpd.stats.signals import Statistic, likeness

    kind = null_kind(command.design.test)

    def statistics(commands: Sequence[RequestTest]) -> list[Statistic]:
        columns = rows.columns([name for each in commands for name in each.question.names()])
        variables = (column.variable for column in columns.values())
        origins = rows.origins(variables) if kind == "association" else None
        return [Statistic(each.design.test, each.question, columns, origins) for each in commands]

    (new,) = statistics([command])

    def alike(others: Iterable[Request]) -> Iterator[tuple[float, int]]:
        rivals = (each for each in others if null_kind(each.command.design.test) == kind)
        while batch := list(itertools.islice(rivals, _AT_ONCE)):
            read = statistics([each.command for each in batch])
            for each, earlier in zip(batch, read, strict=True):
                with suppress(Untestable):  # Later rows can spoil an earlier test.
                    if (found := likeness(new, earlier)) >= 1:
                        yield found, each.number

    if closest := max(alike(signals), key=lambda pair: pair[0], default=None):
        return (closest[1],)
    numbers: list[int] = []
    for each in beside:
        with suppress(AbsentVariable):  # That test will be void.
            numbers += (number for _, number in alike([each]))
    return tuple(numbers) or None
