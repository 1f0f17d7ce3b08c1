"""`tests`, `level` and `quote`."""

from dataclasses import asdict
from typing import Annotated, Any

from typer import Argument, Option, Typer

from qpd.cli.groups import with_groups
from qpd.cli.options import DesignFlags, RulesOption, VariableFlags
from qpd.cli.session import Acting, Json, Session
from qpd.cli.terminal import print_json, print_table, say, warn

Test = Annotated[str, Argument(help="The kind of test: see `qpd tests`.")]


def tests(json: Json = False) -> None:
    """List the kinds of test, with the options of each."""
    from qpd.stats.registry import FAMILY_NAMES, describe

    families = [describe(name) for name in FAMILY_NAMES]
    if json:
        return print_json(
            [
                {
                    "test": family.name,
                    "summary": family.summary,
                    "effect": family.effect_name,
                    "options": [
                        asdict(o) for o in (*family.options, *family.roles, *family.values)
                    ],
                }
                for family in families
            ]
        )
    rows = [
        (
            family.name,
            family.effect_name,
            *(
                " ".join(each.flag if each.required else f"[{each.flag}]" for each in options)
                for options in (family.options, (*family.roles, *family.values))
            ),
        )
        for family in families
    ]
    return print_table(("Test", "Effect", "Design", "Variables"), rows)


def level(
    test: Test,
    n: Annotated[int, Option("--n", help="The total number of rows.")],
    design: DesignFlags,
    rules: RulesOption = None,
    json: Json = False,
) -> None:
    """Show the least level at which N rows give the power. Needs no ledger."""
    from qpd.client.asking import log_level
    from qpd.ledger.narration import from_log

    found = log_level(test, n=n, rules=rules, **design.complete())
    if json:
        print_json({"test": test, "n": n, **design.given(), "log_level": found})
    else:
        say(f"Level {from_log(found, 6)} (natural log {found:.10g}).")


def quote(
    test: Test,
    design: DesignFlags,
    variables: VariableFlags,
    session: Session,
    member: Acting = None,
) -> None:
    """Show what a test costs now. Leave out --effect or --power for a menu.

    Name the variables, and the ledger fills in their shares and missing cells.
    """
    from qpd.cli.views import show_menu, show_quote

    options: dict[str, Any] = design.given() | variables.given() | {"member": member}
    with session.open() as ledger:
        if (state := ledger.status().state) != "open":
            warn(f"Warning: the ledger is {state}, so no test is granted now.")
        if "effect" in options and "power" in options:
            one = ledger.quote(test, **options)
            return print_json(one) if session.json else show_quote(one)
        effects = [options.pop("effect")] if "effect" in options else []
        powers = [options.pop("power")] if "power" in options else []
        menu = ledger.menu(test, effects=effects, powers=powers, **options)
    return print_json(menu) if session.json else show_menu(menu)


def register(app: Typer) -> None:
    for command in (tests, level, quote):
        app.command(rich_help_panel="Test")(with_groups(command))
