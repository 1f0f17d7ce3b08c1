"""`qpd invest`."""

import hashlib
import itertools
import json as json_format
import math
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from qpd.cli.options import TextFlags
from qpd.cli.research.procedure import ProcedureFlags
from qpd.cli.session import Json
from qpd.cli.terminal import print_json, print_table, say, warn
from qpd.errors import InputError

if TYPE_CHECKING:
    from qpd.cli.research.p_values import PValues
    from qpd.investing import Decisions

_FIELDS = ("row", "label", "tested", "discovery", "log_p_value", "log_level", "log_wealth")
_DISCOVERIES_SHOWN = 50


def invest(
    file: Annotated[Path, Argument(help="A table, or a bare list, of p-values in order of test.")],
    procedure: ProcedureFlags,
    reading: TextFlags,
    column: Annotated[
        str | None, Option(metavar="NAME", help="The p-values (the column named p or p_value).")
    ] = None,
    label_column: Annotated[
        str | None, Option(metavar="NAME", help="What names each test (the first other column).")
    ] = None,
    log: Annotated[bool, Option("--log", help="The column holds natural logs.")] = False,
    skip_missing: Annotated[
        bool, Option("--skip-missing", help="Leave out rows with no p-value.")
    ] = False,
    state: Annotated[
        Path | None, Option(metavar="FILE", help="Carry on from this file, and save to it.")
    ] = None,
    output: Annotated[
        Path | None, Option(metavar="FILE", help="Write every verdict to this new CSV file.")
    ] = None,
    json: Json = False,
) -> None:
    """Run an alpha-investing procedure over a column of p-values. Needs no ledger."""
    from qpd.cli.research.p_values import read_p_values
    from qpd.files import folder_lock, storage_errors, write_private

    if state and not state.parent.is_dir():
        raise InputError(f"Cannot save {state}: there is no folder {state.parent}.")
    if state and output and state.resolve() == output.resolve():
        raise InputError("--state and --output must be different files.")
    values = read_p_values(
        file,
        reading.options(),
        column=column,
        label_column=label_column,
        log=log,
        skip_missing=skip_missing,
    )
    digest = _digest(values)
    with ExitStack() as held:
        if state:
            held.enter_context(folder_lock(state.parent))
        investor, inputs = procedure.resume(state) if state else (procedure.investor(), [])
        if digest in inputs:
            raise InputError(
                f"{state} has already had these very p-values. Testing them again would earn their "
                "rewards twice. If they are new tests, give them labels of their own."
            )
        decisions = investor.run(values.logs, log=True)
        # The verdicts go first: were the state saved without them, they could not be had again.
        if output:
            _write(output, _rows(values, decisions))
        if state:
            document = investor.save() | {"inputs": [*inputs, digest]}
            with storage_errors(state):
                write_private(state, json_format.dumps(document, indent=2).encode() + b"\n")
    summary = {
        "tests": int(decisions.tested.sum()),
        "discoveries": int(decisions.discovery.sum()),
        "untested": int((~decisions.tested).sum()),
        "log_wealth": _finite(investor.account.log_wealth),
        "warnings": values.warnings,
    }
    for warning in values.warnings:
        warn(warning)
    if json:
        rows = (dict(zip(_FIELDS, row, strict=True)) for row in _rows(values, decisions))
        print_json(summary | {"decisions": list(rows)})
    else:
        _show(summary, _rows(values, decisions))


def _digest(values: "PValues") -> str:
    # Twelve digits, so that the last bit of another machine's logarithm makes no difference.
    lines = (f"{label}\t{log:.12g}" for label, log in zip(values.labels, values.logs, strict=True))
    return hashlib.sha256("\n".join(lines).encode(errors="replace")).hexdigest()


def _finite(log_value: float) -> float | None:
    return log_value if log_value > -math.inf else None


def _rows(values: "PValues", decisions: "Decisions") -> Iterator[tuple[Any, ...]]:
    return zip(
        values.rows,
        values.labels,
        decisions.tested.tolist(),
        decisions.discovery.tolist(),
        values.logs.tolist(),
        map(_finite, decisions.log_level.tolist()),
        map(_finite, decisions.log_wealth.tolist()),
        strict=True,
    )


def _write(path: Path, rows: Iterator[tuple[Any, ...]]) -> None:
    from qpd.files import storage_errors
    from qpd.spreadsheet import csv_lines

    try:
        file = path.open("x", encoding="utf-8", newline="")
    except OSError as error:
        raise InputError(f"Cannot create {path}: {error.strerror}.") from None
    try:
        with storage_errors(path), file:
            file.writelines(csv_lines(_FIELDS, rows))
    except BaseException:
        path.unlink()
        raise


def _show(summary: dict[str, Any], rows: Iterator[tuple[Any, ...]]) -> None:
    from qpd.cli.views import count
    from qpd.ledger.narration import from_log

    found = (
        (row, label, from_log(log_p_value), from_log(log_level))
        for row, label, _, discovery, log_p_value, log_level, _ in rows
        if discovery
    )
    if summary["discoveries"]:
        shown = itertools.islice(found, _DISCOVERIES_SHOWN)
        print_table(("Row", "Discovery", "P-value", "Level"), shown, "rlrr")
        say("")
    if summary["discoveries"] > _DISCOVERIES_SHOWN:
        say(f"These are the first {_DISCOVERIES_SHOWN}. --output and --json give them all.")
    wealth = "0" if summary["log_wealth"] is None else from_log(summary["log_wealth"])
    discoveries = count(summary["discoveries"], "discovery", "discoveries")
    say(f"{discoveries} in {count(summary['tests'], 'test')}. The wealth left is {wealth}.")
    if summary["untested"]:
        say(f"The wealth ran out with {count(summary['untested'], 'p-value')} still to test.")
