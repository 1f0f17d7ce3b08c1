"""`replicate`."""

import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Exit, Option, Typer

from qpd.cli.groups import with_groups
from qpd.cli.research.options import picture_path, save_picture
from qpd.cli.session import Acting, CommandId, Session
from qpd.cli.terminal import print_json, progress_bar, warn
from qpd.errors import InputError, Unavailable

if TYPE_CHECKING:
    from qpd.replication.plan import ReplicationPlan
    from qpd.replication.results import Replication

_SECONDS_BETWEEN_LINES = 5


def _option(panel: str, metavar: str | None, text: str, *names: str) -> object:
    return Option(*names, help=text, metavar=metavar, rich_help_panel=panel, show_default=False)


@dataclass(frozen=True)
class HitFlags:
    threshold: Annotated[
        float | None, _option("Hits", "P", "A hit's p-value is below this. By default 5e-8.")
    ] = None
    window: Annotated[
        float | None,
        _option("Hits", "KB", "A region's reach on each side: by default 500. 0 tests every hit."),
    ] = None
    top: Annotated[
        int | None, _option("Hits", "N", "Test only the N strongest regions. By default 1,000.")
    ] = None
    same_strand: Annotated[
        bool,
        _option(
            "Hits", None, "The file is on the ledger's strand, for A/T and C/G.", "--same-strand"
        ),
    ] = False
    study_size: Annotated[
        int | None, _option("The study", "N", "Its number of people, if no column has that.")
    ] = None
    study_cases: Annotated[
        float | None,
        _option("The study", "SHARE", "Its share of cases, to convert linear effects or z-scores."),
    ] = None
    trait_sd: Annotated[
        float | None,
        _option("The study", "SD", "The trait's standard deviation in it: 1 if standardised."),
    ] = None


@dataclass(frozen=True)
class FitFlags:
    covariates: Annotated[
        list[str] | None, _option("Tests", "A,B", "Variables to adjust for, such as age,PC1-PC10.")
    ] = None
    categorical: Annotated[
        list[str] | None, _option("Tests", "A,B", "Covariates whose numbers are categories' codes.")
    ] = None
    where: Annotated[str | None, _option("Tests", "NAME=VALUE", "Test only this subgroup.")] = None
    usable: Annotated[
        float | None, _option("Tests", "SHARE", "The share of rows expected to be complete.")
    ] = None
    share: Annotated[float | None, _option("Tests", "SHARE", "The ledger's share of cases.")] = None
    independent: Annotated[
        bool, _option("Tests", None, "Leave out your own rows, which is the default.")
    ] = True
    label: Annotated[str | None, _option("Tests", "TEXT", "A note that goes on record.")] = None

    def given(self) -> dict[str, Any]:
        lists = {name: getattr(self, name) or () for name in ("covariates", "categorical")}
        return asdict(self) | {name: ",".join(each) or None for name, each in lists.items()}


@dataclass(frozen=True)
class FileFlags:
    column: Annotated[
        list[str] | None,
        _option("The study", "ROLE=NAME", "What a column holds, as in effect_allele=A2."),
    ] = None
    sheet: Annotated[str | None, _option("The study", "NAME", "An Excel file's worksheet.")] = None
    encoding: Annotated[str | None, _option("The study", "NAME", "Such as cp1252.")] = None
    delimiter: Annotated[str | None, _option("The study", "CHAR", "What separates cells.")] = None

    def given(self) -> dict[str, Any]:
        from qpd.custodian.options import ReadOptions

        columns: dict[str, str] = {}
        for text in self.column or ():
            role, _, name = text.partition("=")
            if not name or columns.setdefault(role, name) != name:
                raise InputError(f"--column takes ROLE=NAME, once for a role, not {text!r}.")
        reading = ReadOptions(sheet=self.sheet, encoding=self.encoding, delimiter=self.delimiter)
        return {"columns": columns, "reading": reading}


def replicate(
    file: Annotated[Path, Argument(help="A study's summary statistics, gzipped or not.")],
    phenotype: Annotated[str, Option(metavar="NAME", help="The study's trait, in the ledger.")],
    power: Annotated[float, Option(help="The chance that a true hit replicates, such as 0.8.")],
    hits: HitFlags,
    layout: FileFlags,
    fit: FitFlags,
    session: Session,
    yes: Annotated[bool, Option("--yes", help="Request the tests, and pay for them.")] = False,
    member: Acting = None,
    max_cost: Annotated[int | None, Option(help="The most to spend on all the tests.")] = None,
    id: CommandId = None,
    table: Annotated[
        Path | None, Option(metavar="FILE", help="Save both studies' effects as CSV.")
    ] = None,
    plot: Annotated[
        Path | None, Option(metavar="FILE", help="Draw them to a .png, .svg or .pdf file.")
    ] = None,
) -> None:
    """Test a GWAS's hits here. Without --yes, show the plan and its cost, and spend nothing."""
    from qpd.cli.replication_views import cautions, show_plan, show_replication

    plot = picture_path(plot, "replication.png")
    for path in filter(None, (table, plot)):
        _check_writable(path, file)
    options = asdict(hits) | layout.given() | fit.given()
    options |= {"phenotype": phenotype, "power": power, "member": member, "id": id}
    with session.open() as ledger, _Progress().shown() as progress:

        def on_plan(plan: "ReplicationPlan") -> None:
            progress.pause()
            if not session.json:
                show_plan(plan, is_sending=yes)
                sys.stdout.flush()
            elif yes and (lines := cautions(plan)):
                warn("\n".join(lines))

        options |= {"max_cost": max_cost, "progress": progress, "on_plan": on_plan}
        if not yes:
            plan = ledger.replicate(file, yes=False, **options)
            if table or plot:
                warn("--table and --plot take effect with --yes.")
            return print_json(plan) if session.json else None
        replication = ledger.replicate(file, yes=True, **options)
    if session.json:
        print_json(replication)
    else:
        show_replication(replication)
    _save(replication, table, plot)
    if any(outcome.status == "refused" for outcome in replication):
        raise Exit(1)
    return None


def _check_writable(path: Path, study: Path) -> None:
    """Before anything is paid for."""
    if path.exists() and study.exists() and path.samefile(study):
        raise InputError(f"{path} is the study's own file. Save the results under another name.")
    is_new_in_folder = not path.exists() and path.parent.is_dir()
    if path.is_dir() or not os.access(path.parent if is_new_in_folder else path, os.W_OK):
        raise InputError(f"Cannot write {path}. Name a file in a folder that you can write to.")


def _save(replication: "Replication", table: Path | None, plot: Path | None) -> None:
    try:
        if table:
            table.write_text("".join(replication.csv()), encoding="utf-8", newline="")
            warn(f"Wrote {table}.")
        if plot:
            save_picture(replication.figure(), plot)
    except (OSError, InputError) as error:
        id = replication[0].id.rpartition("-")[0] if replication else "ID"
        raise Unavailable(
            f"The results were not saved: {error}\nThe tests are on record. The same command with "
            f"--id {id} saves them at no further cost."
        ) from error


class _Progress:
    """A bar on a terminal, and a line now and then in a job's log."""

    def __init__(self) -> None:
        self._bar = progress_bar()
        self._stage: str | None = None
        self._last_line = time.monotonic()

    @contextmanager
    def shown(self) -> Iterator["_Progress"]:
        try:
            yield self
        finally:
            self.pause()

    def pause(self) -> None:
        if self._stage is not None and not self._bar.disable:
            self._bar.stop()
        self._stage = None

    def __call__(self, stage: str, done: int, total: int | None) -> None:
        if stage != self._stage:
            self.pause()
            self._bar, self._stage = progress_bar(), stage
            self._task = self._bar.add_task(stage, total=total)
            self._bar.start()
        self._bar.update(self._task, completed=done)
        if self._bar.disable and time.monotonic() > self._last_line + _SECONDS_BETWEEN_LINES:
            self._last_line = time.monotonic()
            warn(f"{stage}: {done:,} of {total:,}" if total else f"{stage}: {done:,}")


def register(app: Typer) -> None:
    app.command(rich_help_panel="Test")(with_groups(replicate))
