from typer import Typer

from qpd.cli.groups import with_groups
from qpd.cli.streaming import letters, moves, services, topics


def register(app: Typer) -> None:
    group = Typer(help="Create and check the Kafka topics.", no_args_is_help=True)
    for command in (topics.create, topics.check):
        group.command()(with_groups(command))
    app.add_typer(group, name="topics", rich_help_panel="Kafka")
    for service in (services.processor, services.custodian, moves.move):
        app.command(rich_help_panel="Kafka")(with_groups(service))
    app.command("dead-letters", rich_help_panel="Read")(with_groups(letters.dead_letters))
