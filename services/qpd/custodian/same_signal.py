"""The custodian's judgement of whether a discovery is an earlier one seen again."""

import itertools
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING

from qpd.custodian.store import AbsentVariable
from qpd.ledger.state import Request
from qpd.messages.commands import RequestTest
from qpd.stats.registry import null_kind
from qpd.stats.result import Untestable

if TYPE_CHECKING:
    from qpd.stats.column import Column

ReadColumns = Callable[[Sequence[str]], Mapping[str, "Column"]]

_AT_ONCE = 16
"""Earlier discoveries whose columns are read together, as each read opens every deposit."""


def correlated_with(
    command: RequestTest, signals: Iterable[Request], beside: Sequence[Request], read: ReadColumns
) -> tuple[int, ...] | None:
    """The signal most like this test. If none is, the open tests that are, which may become one."""
    from qpd.stats.signals import Statistic, likeness

    kind, question = null_kind(command.design.test), command.question
    new = Statistic(command.design.test, question, read(question.names()))

    def alike(others: Iterable[Request]) -> Iterator[tuple[float, int]]:
        rivals = (each for each in others if null_kind(each.command.design.test) == kind)
        while batch := list(itertools.islice(rivals, _AT_ONCE)):
            columns = read([name for each in batch for name in each.command.question.names()])
            for each in batch:
                earlier = Statistic(each.command.design.test, each.command.question, columns)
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
