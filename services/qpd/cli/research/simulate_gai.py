"""`qpd simulate gai`."""

from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from qpd.cli.research.options import Plot, Runs, Seed, picture_path, save_picture, with_error
from qpd.cli.session import Json
from qpd.cli.terminal import print_json, print_table, say

if TYPE_CHECKING:
    from qpd.simulation.gai import Comparison, Table

Setting = tuple[str, float, float]

_MEASURES = ("tests", "true_rejects", "false_rejects", "mfdr")


def simulate_gai(
    scheme: Annotated[
        str | None, Option(help="constant (the default), relative or relative-200.")
    ] = None,
    non_null: Annotated[float | None, Option(help="The share of true effects (0.1).")] = None,
    effect: Annotated[float | None, Option(help="Their size, in standard deviations (2).")] = None,
    runs: Runs = 10_000,
    max_tests: Annotated[int | None, Option(help="Stop each run after so many tests.")] = None,
    seed: Seed = 1,
    plot: Plot = None,
    json: Json = False,
) -> None:
    """Compare the investing procedures. With no scheme, share or effect: the paper's six tables."""
    from qpd.simulation import gai, paper

    picture = picture_path(plot, "trade-off.png")
    all_six = (scheme, non_null, effect) == (None, None, None)
    one = (
        "constant" if scheme is None else scheme,
        0.1 if non_null is None else non_null,
        2.0 if effect is None else effect,
    )
    tables = {
        setting: gai.simulate(*setting, runs, seed, max_tests)
        for setting in (paper.TABLES if all_six else [one])
    }
    if picture:
        from qpd.simulation.plots import trade_off

        save_picture(trade_off(), picture)
    if not json:
        for setting, table in tables.items():
            _show(setting, table, runs)
        say("± is one standard error. P-values are from two-sided paired t-tests.")
    elif all_six:
        names = ("scheme", "non_null", "effect")
        print_json(
            [
                {**dict(zip(names, setting, strict=True)), "procedures": _document(setting, table)}
                for setting, table in tables.items()
            ]
        )
    else:
        print_json(_document(one, tables[one]))


def _document(setting: Setting, table: "Table") -> dict[str, Any]:
    from qpd.simulation.paper import TABLES

    document = {}
    for name, row in table.rows.items():
        printed = TABLES.get(setting, {}).get(name)
        document[name] = {
            **{measure: getattr(row, measure).value for measure in _MEASURES},
            "standard_errors": {
                measure: getattr(row, measure).standard_error for measure in _MEASURES
            },
            "longest_run": row.longest_run,
            "unfinished": row.unfinished,
            "paper": printed and dict(zip(_MEASURES, printed, strict=True)),
            "ero_against_it": None
            if name == "ero"
            else {
                "tests": table.tests_comparisons[name]._asdict(),
                "true_rejects": table.true_rejects_comparisons[name]._asdict(),
            },
        }
    return document


def _show(setting: Setting, table: "Table", runs: int) -> None:
    from qpd.simulation.paper import TABLES

    scheme, non_null, effect = setting
    printed = TABLES.get(setting)
    say(
        f"The {scheme} scheme, {100 * non_null:g}% true effects of size {effect:g}, "
        f"{runs:,} simulated runs{' (the paper in brackets)' if printed else ''}",
        "",
    )
    rows = [
        (
            name,
            *(
                with_error(getattr(row, measure))
                + (f" [{printed[name][at]:.3f}]" if printed else "")
                for at, measure in enumerate(_MEASURES)
            ),
        )
        for name, row in table.rows.items()
    ]
    print_table(
        ("Procedure", "Tests", "True discoveries", "False discoveries", "mFDR"), rows, "lrrrr"
    )
    say("")
    print_table(
        ("ERO against", "More tests", "No fewer in", "p", "More true", "No fewer in", "p"),
        [
            (name, *_cells(comparison), *_cells(table.true_rejects_comparisons[name]))
            for name, comparison in table.tests_comparisons.items()
        ],
        "lrrrrrr",
    )
    for name, row in table.rows.items():
        if row.unfinished:
            say(
                f"{name}: {100 * row.unfinished:.3g}% of runs still had wealth when they were "
                f"stopped at {row.longest_run:,} tests (see --max-tests)."
            )
        elif row.longest_run > 100 * row.tests.value:
            say(
                f"{name}: one run had {row.longest_run:,} tests. With a tail so long the standard "
                "errors are rough: take more runs."
            )
    say("")


def _cells(comparison: "Comparison") -> tuple[str, str, str]:
    p_value = f"{comparison.p_value:.2g}" if comparison.p_value > 1e-300 else "<1e-300"
    return f"{comparison.mean_difference:+.3f}", f"{comparison.share_at_least:.2%}", p_value
