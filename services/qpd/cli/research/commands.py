"""The research commands, added to the command line."""

from typer import Typer

from qpd.cli.groups import with_groups
from qpd.cli.research.invest import invest
from qpd.cli.research.plan import plan
from qpd.cli.research.simulate_costs import simulate_costs
from qpd.cli.research.simulate_errors import simulate_errors
from qpd.cli.research.simulate_gai import simulate_gai
from qpd.cli.research.whatif import whatif

_PANEL = "Research"


def register(app: Typer) -> None:
    for command in (plan, whatif, invest):
        app.command(rich_help_panel=_PANEL)(with_groups(command))
    simulate = Typer(no_args_is_help=True, help="Run the paper's experiments, and ours.")
    simulate.command("gai")(simulate_gai)
    simulate.command("qpd")(with_groups(simulate_costs))
    simulate.command("errors")(simulate_errors)
    app.add_typer(simulate, name="simulate", rich_help_panel=_PANEL)
