"""The geometry of the charts, in percent of the plot, so that they fit any width."""

import math
from collections.abc import Callable, Sequence
from datetime import datetime
from typing import NamedTuple

from qpd.ledger.narration import from_log
from qpd.ledger.state import Core
from qpd.web.api.ledgers import SeriesPoint


class Mark(NamedTuple):
    at: float
    label: str
    height: float = 0


class Chart(NamedTuple):
    name: str
    path: str
    floor: str
    x_ticks: list[Mark]
    y_ticks: list[Mark]
    discoveries: list[Mark]


def charts_of(core: Core, points: Sequence[SeriesPoint], by_time: bool) -> dict[str, Chart]:
    places, x_ticks = _time_axis(points) if by_time else _test_axis(points)

    def chart(name: str, values: list[float], floors: list[float]) -> Chart:
        """The first value is the one before any test."""
        to_height, y_ticks = (_log_axis if name == "wealth" else _axis)(values + floors)
        start, *heights = map(to_height, values)
        if name == "cost":
            # A free test still gets a stub.
            stems = zip(places, heights, strict=True)
            path = "".join(f"M{x:.2f} 100V{min(y, 99):.2f}" for x, y in stems)
        else:
            path = _steps(places, [start, *heights])
        marks = [
            Mark(x, _found(point), y)
            for point, x, y in zip(points, places, heights, strict=True)
            if point.discoveries
        ]
        floor = _steps(places, list(map(to_height, floors))) if floors else ""
        return Chart(name, path, floor, x_ticks, y_ticks, marks)

    sizes = [core.initial_samples, *(point.samples for point in points)]
    opening = core.terms.policy.opening_wealth().log_total
    wealth = [opening, *(point.log_wealth for point in points)]
    return {
        "wealth": chart("wealth", wealth, [opening, *(point.log_floor for point in points)]),
        "samples": chart("samples", list(map(float, sizes)), []),
        "cost": chart("cost", [0, *(point.mean_cost for point in points)], []),
    }


def _found(point: SeriesPoint) -> str:
    what = "A discovery" if point.discoveries == 1 else f"{point.discoveries:,} discoveries"
    return f"{what} by test {point.tests:,}"


def _steps(places: Sequence[float], heights: Sequence[float]) -> str:
    steps = (f"H{x:.2f}V{y:.2f}" for x, y in zip(places, heights[1:], strict=True))
    return f"M0 {heights[0]:.2f}{''.join(steps)}H100"


def _round_ticks(low: float, high: float, most: int = 4) -> list[int]:
    """Whole, round numbers from at or below `low` to at or above `high`."""
    rough = max((high - low) / most, 1)
    magnitude = 10 ** math.floor(math.log10(rough))
    step = next(m * magnitude for m in (1, 2, 5, 10) if m * magnitude >= rough)
    first = math.floor(low / step)
    return [n * step for n in range(first, max(math.ceil(high / step), first + 1) + 1)]


def _scale(low: float, high: float) -> Callable[[float], float]:
    return lambda value: 100 - 100 * (value - low) / (high - low)


def _axis(values: Sequence[float]) -> tuple[Callable[[float], float], list[Mark]]:
    ticks = _round_ticks(min(values), max(values))
    to_height = _scale(ticks[0], ticks[-1])
    return to_height, [Mark(to_height(tick), f"{tick:,}") for tick in ticks]


def _log_axis(logs: Sequence[float]) -> tuple[Callable[[float], float], list[Mark]]:
    low, high = min(logs) / math.log(10), max(logs) / math.log(10)
    if high - low > 1.5:
        ticks = [float(tick) for tick in _round_ticks(low, high)]
    else:
        decades = range(math.floor(low) - 1, math.ceil(high) + 2)
        rungs = [decade + math.log10(m) for decade in decades for m in (1, 2, 5)]
        first, last = max(r for r in rungs if r < low), min(r for r in rungs if r > high)
        ticks = [rung for rung in rungs if first <= rung <= last]
    ticks = [tick * math.log(10) for tick in ticks]
    to_height = _scale(ticks[0], ticks[-1])
    return to_height, [
        Mark(to_height(tick), from_log(tick, 6 if tick > -700 else 1)) for tick in ticks
    ]


def _test_axis(points: Sequence[SeriesPoint]) -> tuple[list[float], list[Mark]]:
    end = points[-1].tests * 1.03
    ticks = [Mark(100 * n / end, f"{n:,}") for n in _round_ticks(0, end, 5) if n <= end]
    return [100 * point.tests / end for point in points], ticks


def _time_axis(points: Sequence[SeriesPoint]) -> tuple[list[float], list[Mark]]:
    moments = [datetime.fromisoformat(point.time) for point in points]
    span = moments[-1] - moments[0]
    if not span:
        return [50.0] * len(points), [Mark(50, f"{moments[0]:%Y-%m-%d %H:%M}")]
    form = "%b %Y" if span.days > 300 else "%d %b" if span.days > 2 else "%H:%M:%S"
    ticks = [Mark(5 + 90 * n / 3, format(moments[0] + span * n / 3, form)) for n in range(4)]
    return [5 + 90 * ((moment - moments[0]) / span) for moment in moments], ticks
