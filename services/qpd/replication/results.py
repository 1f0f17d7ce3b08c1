"""The original and the replicated effects, side by side and on the same allele."""

import math
import sys
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple

from qpd.replication.plan import PlannedTest, ReplicationPlan
from qpd.spreadsheet import csv_lines

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from qpd.client.answers import Outcome


class Comparison(NamedTuple):
    """A row of the table. What the ledger does not publish is None."""

    request: str
    variant: str
    effect_allele: str
    study_variant: str
    study_allele: str
    original: float
    original_low: float
    original_high: float
    original_p: float
    planned_effect: float
    replicated: float | None
    replicated_low: float | None
    replicated_high: float | None
    replicated_p: float | None
    level: float | None
    cost: int | None
    result: str


class Replication(list["Outcome"]):
    """The outcomes, as `Ledger.request_many` gives them, in the order of `plan.tests`."""

    def __init__(self, plan: ReplicationPlan, outcomes: Sequence["Outcome"]) -> None:
        super().__init__(outcomes)
        self.plan = plan

    def table(self) -> list[Comparison]:
        return [_compared(*pair) for pair in zip(self.plan.tests, self, strict=True)]

    def csv(self) -> Iterator[str]:
        """The table's lines. No cell can run as a formula."""
        return csv_lines(Comparison._fields, self.table())

    def figure(self) -> "Figure":
        from qpd.replication.plot import effects_figure

        return effects_figure(self.plan, self.table())


def _compared(test: PlannedTest, outcome: "Outcome") -> Comparison:
    original = test.original
    result = outcome.status if outcome.status != "decided" else "not replicated"
    return Comparison(
        outcome.id,
        test.variant,
        test.effect_allele,
        original.name,
        original.effect_allele,
        original.estimate,
        *original.interval,
        max(math.exp(original.log_p_value), sys.float_info.min),
        test.effect,
        outcome.estimate,
        *(outcome.interval or (None, None)),
        outcome.p_value,
        outcome.level,
        outcome.cost,
        "replicated" if outcome.discovery else result,
    )
