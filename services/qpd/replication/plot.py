"""Replicated effects against the original ones, as a figure that needs no display."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator
from matplotlib.transforms import Bbox

from qpd.replication.plan import ReplicationPlan

if TYPE_CHECKING:
    from qpd.replication.results import Comparison

_STYLES = {"replicated": ("#0072B2", "o"), "not replicated": ("#D55E00", "s")}
_MOST_LABELS = 25


def effects_figure(plan: ReplicationPlan, table: Sequence["Comparison"]) -> Figure:
    """A test whose estimate is not published goes in a strip below, so that none is hidden."""
    tested = [row for row in table if row.result in _STYLES]
    shown = [row for row in tested if row.replicated is not None]
    hidden = sorted((row for row in tested if row.replicated is None), key=lambda r: r.original)
    strip = 0.45 + 0.17 * min(len(hidden), 8) if hidden else 0
    figure = Figure(figsize=(6.4, 5.8 + strip), layout="constrained")
    panels = figure.subplots(
        1 + bool(hidden), sharex=True, squeeze=False, height_ratios=[5, strip][: 1 + bool(hidden)]
    )[:, 0]
    axes, null = panels[0], float(plan.is_odds_ratio)
    for result, (colour, marker) in _STYLES.items():
        if count := sum(row.result == result for row in tested):
            axes.plot([], [], marker, color=colour, label=f"{result.capitalize()} ({count:,})")
    points = [(axes, row, row.replicated or 0.0) for row in shown]
    points += [(panels[-1], row, float(height)) for height, row in enumerate(hidden)]
    for point in points:
        _draw(*point, is_crowded=len(points) > _MOST_LABELS)
    _frame(axes, plan, tested, null)
    for panel in panels:
        panel.axvline(null, color="#BBBBBB", linewidth=0.8, zorder=0)
        panel.spines[["top", "right"]].set_visible(False)
    if hidden:
        panels[-1].set(yticks=[], ylim=(-0.8, len(hidden) + 0.2))
        panels[-1].set_title("Tested, with no estimate published", fontsize=9, loc="left")
    name = "odds ratio" if plan.is_odds_ratio else "change per allele"
    units = "" if plan.same_units else ", in standard deviations"
    panels[-1].set_xlabel(f"Original {name}{units}, with 95% interval")
    axes.set_ylabel(f"Replicated {name}, with 95% interval")
    axes.set_title(f"Replication of hits for {_printable(plan.phenotype)}", parse_math=False)
    if axes.get_legend_handles_labels()[0]:
        axes.legend(loc="upper left", fontsize=9, edgecolor="none", framealpha=1)
    if len(points) <= _MOST_LABELS:
        _label(figure, points)
    return figure


def _draw(axes: Axes, row: "Comparison", height: float, is_crowded: bool) -> None:
    colour, marker = _STYLES[row.result]
    line: dict[str, Any] = {"color": colour, "linewidth": 1, "alpha": 0.25 if is_crowded else 0.5}
    axes.hlines(height, row.original_low, row.original_high, **line)
    if row.replicated_low is not None and row.replicated_high is not None:
        axes.vlines(row.original, row.replicated_low, row.replicated_high, **line)
    axes.plot(row.original, height, marker, color=colour, markersize=3.5 if is_crowded else 5)


def _label(figure: Figure, points: Sequence[tuple[Axes, "Comparison", float]]) -> None:
    """Each name goes at the first corner of its point that is free, or else is left out."""
    figure.draw_without_rendering()
    centres = (axes.transData.transform((row.original, height)) for axes, row, height in points)
    taken = [Bbox([centre - 3, centre + 3]) for centre in centres]
    for axes, row, height in points:
        for across, up in ((4, 3), (-4, 3), (4, -3), (-4, -3)):
            label = axes.annotate(
                _printable(row.variant),
                (row.original, height),
                (across, up),
                textcoords="offset points",
                ha="left" if across > 0 else "right",
                va="bottom" if up > 0 else "top",
                fontsize=8,
                parse_math=False,
                in_layout=False,
            )
            if not (box := label.get_window_extent()).count_overlaps(taken):
                taken.append(box)
                break
            label.remove()


def _frame(axes: Axes, plan: ReplicationPlan, rows: Sequence["Comparison"], null: float) -> None:
    across = [null, *(end for row in rows for end in (row.original_low, row.original_high))]
    up = (end for row in rows for end in (row.replicated, row.replicated_low, row.replicated_high))
    ends = [*across, *(end for end in up if end is not None)]
    axes.axhline(null, color="#BBBBBB", linewidth=0.8, zorder=0)
    low, high = min(ends), max(ends)
    # A trait's two scales are each in its own study's units, which may be far apart.
    is_comparable = plan.same_units and high - low < 10 * (max(across) - min(across))
    if is_comparable:
        label = "Equal effects" if plan.is_odds_ratio else "Equal, if the units are"
        axes.plot((low, high), (low, high), "--", color="grey", linewidth=1, label=label, zorder=0)
    if plan.is_odds_ratio:
        axes.set(xscale="log", yscale="log")
        steps = (1, 1.5, 2, 3, 5, 7) if high / low < 100 else (1, 3)
        for axis in (axes.xaxis, axes.yaxis):
            even = MaxNLocator(7, steps=[1, 2, 5, 10])
            axis.set_major_locator(LogLocator(subs=steps) if high / low > 3 else even)
            axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:.3g}"))
            axis.set_minor_locator(NullLocator())


def _printable(text: str) -> str:
    return "".join(each if each.isprintable() else " " for each in text[:40])
