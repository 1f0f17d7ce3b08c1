"""`demo`."""

import itertools
import os
import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Exit, Option, Typer

from qpd.cli.session import Json
from qpd.cli.terminal import print_json, say

if TYPE_CHECKING:
    from qpd.client.connection import Address
    from qpd.home import Home


def demo(
    home: Annotated[
        Path | None, Option(metavar="DIR", help="A new folder (QPD_HOME). By default ./qpd-demo.")
    ] = None,
    json: Json = False,
) -> None:
    """Play a replication consortium on simulated data, and leave its ledger to explore."""
    from qpd.client.connection import Address
    from qpd.home import Home

    folder = Home(home or os.environ.get("QPD_HOME") or free_folder("qpd-demo"))
    present(folder, Address(), json)
    if not json:
        say(
            "",
            "Explore it (from a checkout, run `. .venv/bin/activate` first):",
            f"  export QPD_HOME={shlex.quote(str(folder.path))}",
            "  qpd history",
            "  qpd request snp --variant snp20 --phenotype diabetes "
            "--effect 1.5 --power 0.9 --as south",
            "  qpd serve",
        )


def free_folder(stem: str) -> Path:
    """The first of `stem`, `stem-2`, ... that does not exist: an earlier demo is left alone."""
    names = itertools.chain([stem], (f"{stem}-{number}" for number in itertools.count(2)))
    return next(path for path in map(Path, names) if not path.exists())


def present(home: "Home", address: "Address", json: bool) -> None:
    """Play the story on the ledger at this address, then audit it."""
    from qpd.cli.views import show_menu, show_outcome, show_outcomes
    from qpd.client.answers import Outcome
    from qpd.client.connection import connect
    from qpd.client.ledger import Ledger
    from qpd.demo.story import play

    outcomes = []
    for scene in play(home, address):
        if isinstance(scene.shows, list):
            outcomes += scene.shows
        elif isinstance(scene.shows, Outcome):
            outcomes.append(scene.shows)
        if json:
            continue
        say(*scene.caption.split("\n"), "")
        if isinstance(scene.shows, list):
            show_outcomes(scene.shows)
        elif isinstance(scene.shows, Outcome):
            show_outcome(scene.shows)
        elif scene.shows is not None:
            show_menu(scene.shows)
        if scene.shows is not None:
            say("")
    with Ledger(connect(home, address)) as ledger:
        status, audit = ledger.status(), ledger.audit()
    if json:
        print_json({"home": str(home.path), **dict(status), "requests": outcomes, "audit": audit})
    elif audit.ok:
        say(
            f"An auditor replays all {audit.events} events, and checks each signature, cost, level "
            "and reward.",
            f"The audit passes: {status.tests} tests, {status.discoveries} discoveries, "
            f"{status.signals} signals, {status.samples:,} samples.",
        )
    else:
        say("The audit failed. Run `qpd audit` to see why.")
    if not audit.ok:
        raise Exit(1)


def register(app: Typer) -> None:
    app.command(rich_help_panel="Try it")(demo)
