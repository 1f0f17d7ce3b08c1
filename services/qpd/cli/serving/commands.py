"""`serve`, `token` and `statement`."""

from typer import Typer

from qpd.cli.groups import with_groups
from qpd.cli.serving import tokens
from qpd.cli.serving.serve import serve
from qpd.cli.serving.statement import statement


def register(app: Typer) -> None:
    app.command(rich_help_panel="Read")(with_groups(statement))
    app.command(rich_help_panel="Serve")(with_groups(serve))
    token = Typer(help="Make, list and revoke the tokens of `qpd serve`.", no_args_is_help=True)
    token.command("new")(with_groups(tokens.new))
    token.command("list")(with_groups(tokens.list_tokens))
    token.command("revoke")(with_groups(tokens.revoke))
    app.add_typer(token, name="token", rich_help_panel="Serve")
