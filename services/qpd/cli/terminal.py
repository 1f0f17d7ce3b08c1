"""Output. Users' text is shown as text: never as markup, and never as a terminal's controls."""

import json
import shutil
import sys
import textwrap
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from rich.console import Console
    from rich.progress import Progress


def plain(text: object) -> str:
    """One line, with control and direction characters spelled out."""
    line = str(text)
    if line.isprintable():
        return line
    return "".join(
        c if c.isprintable() or unicodedata.category(c) == "Zs" else ascii(c)[1:-1] for c in line
    )


def say(*lines: object) -> None:
    """Print each line to standard output."""
    print("\n".join(map(plain, lines)))


def say_facts(facts: Mapping[str, str | None]) -> None:
    """Print each value that there is beside its name. Long ones wrap on a terminal."""
    width = max(10, *map(len, facts))
    edge = shutil.get_terminal_size().columns if sys.stdout.isatty() else sys.maxsize
    for name, value in facts.items():
        room = max(edge - width - 1, 40)
        lines = textwrap.wrap(
            plain(value or ""), room, break_long_words=False, break_on_hyphens=False
        )
        for place, line in enumerate(lines):
            print(f"{'' if place else name:<{width}} {line}")


def warn(message: object) -> None:
    """Print a message, which may have several lines, to standard error."""
    print("\n".join(map(plain, str(message).split("\n"))), file=sys.stderr)


def print_json(document: Any) -> None:
    """Print models, or plain data that holds models, as one strict JSON document."""
    print(json.dumps(document, indent=2, allow_nan=False, default=_as_data))


def console(*, stderr: bool = False) -> "Console":
    from rich.console import Console

    stream = sys.stderr if stderr else sys.stdout
    width = None if stream.isatty() else 1000  # A pipe or a file has no edge to wrap at.
    return Console(stderr=stderr, width=width, markup=False, emoji=False, highlight=False)


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]], align: str = "") -> None:
    """`align` has an `r` in the place of each column of numbers."""
    from rich import box
    from rich.table import Table
    from rich.text import Text

    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, show_header=any(header))
    for place, title in enumerate(header):
        is_right = align[place : place + 1] == "r"
        table.add_column(
            Text(plain(title)), justify="right" if is_right else "left", overflow="fold"
        )
    for row in rows:
        table.add_row(*(Text("" if cell is None else plain(cell)) for cell in row))
    output = console()
    with output.capture() as captured:
        output.print(table)
    print("\n".join(line.rstrip() for line in captured.get().splitlines()))


def progress_bar() -> "Progress":
    """A bar on standard error, drawn only where that is a terminal."""
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

    return Progress(
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        MofNCompleteColumn(),
        TimeElapsedColumn(),
        console=console(stderr=True),
        transient=True,
        redirect_stdout=False,
        disable=not sys.stderr.isatty(),
    )


def _as_data(model: Any) -> Any:
    return model.model_dump(mode="json")
