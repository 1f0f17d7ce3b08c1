"""The report's charts, as coordinates. The template draws them as SVG."""

import math
from collections.abc import Sequence
from typing import Literal, NamedTuple

from qpd.audit.report.summary import Point
from qpd.ledger.narration import from_log

WIDTH, HEIGHT = 440, 230
LEFT, RIGHT, TOP, BOTTOM = 62, 424, 12, 190

_LOG_TEN = math.log(10)


class Tick(NamedTuple):
    place: float
    label: str


class Chart(NamedTuple):
    title: str
    caption: str
    kind: Literal["line", "bars", "dots"]
    points: list[tuple[float, float]]
    marked: list[tuple[float, float]]
    """The points that have a discovery."""
    floor: list[tuple[float, float]]
    bar_width: float
    x_ticks: list[Tick]
    y_ticks: list[Tick]


def charts(points: Sequence[Point], run: int) -> list[Chart]:
    if not points:
        return []
    starts = [0, *(point.tests for point in points[:-1])]
    costs = [each.cost / (each.tests - start) for each, start in zip(points, starts, strict=True)]
    return [
        _chart(
            "Wealth",
            "On a log scale. The dashed line is its floor.",
            "line",
            points,
            [each.log_wealth for each in points],
            floor=[each.log_floor for each in points],
            is_log=True,
        ),
        _chart(
            "Cost",
            "Samples paid for each test." if run == 1 else f"Samples a test, in runs of {run:,}.",
            "bars",
            points,
            costs,
        ),
        _chart(
            "Samples", "Rows in the database.", "line", points, [each.samples for each in points]
        ),
        _chart(
            "Level",
            f"Granted to {'each test' if run == 1 else f'one test in {run:,}'}, on a log scale.",
            "dots",
            points,
            [each.log_level for each in points],
            is_log=True,
        ),
    ]


def _chart(
    title: str,
    caption: str,
    kind: Literal["line", "bars", "dots"],
    points: Sequence[Point],
    values: Sequence[float],
    floor: Sequence[float] = (),
    is_log: bool = False,
) -> Chart:
    low, high = 0 if kind == "bars" else min((*values, *floor)), max(values)
    if is_log:
        powers = _whole_steps(low / _LOG_TEN, high / _LOG_TEN)
        ticks = [(power * _LOG_TEN, _power_of_ten(power)) for power in powers]
    else:
        ticks = [(step, f"{step:,}") for step in _whole_steps(low, high)]
    tests = points[-1].tests
    slot = tests / len(points)

    def x(test: float) -> float:
        return round(LEFT + (RIGHT - LEFT) * test / (tests + slot), 1)

    def y(value: float) -> float:
        share = (value - ticks[0][0]) / (ticks[-1][0] - ticks[0][0])
        return round(BOTTOM - (BOTTOM - TOP) * share, 1)

    placed = [(x(each.tests), y(value)) for each, value in zip(points, values, strict=True)]
    return Chart(
        title=title,
        caption=caption,
        kind=kind,
        points=placed,
        marked=[place for place, each in zip(placed, points, strict=True) if each.discoveries],
        floor=[(x(each.tests), y(value)) for each, value in zip(points, floor, strict=False)],
        bar_width=round(min(0.7 * (x(slot) - LEFT), 24), 1),
        x_ticks=[Tick(x(n), f"{n:,}") for n in _whole_steps(0, tests) if 0 < n <= tests],
        y_ticks=[Tick(y(value), label) for value, label in ticks],
    )


def _whole_steps(low: float, high: float) -> list[int]:
    """Two to seven round whole numbers that span the range."""
    least = max((high - low) / 5, 1)
    scale = 10 ** math.floor(math.log10(least))
    step = next(scale * factor for factor in (1, 2, 5, 10) if scale * factor >= least)
    first = math.floor(low / step)
    return [step * n for n in range(first, max(math.ceil(high / step), first + 1) + 1)]


def _power_of_ten(power: int) -> str:
    return from_log(power * _LOG_TEN) if -4 < power < 3 else f"1e{power}"
