"""Where the auditors' commands join the command line."""

from typer import Typer

from qpd.cli.auditing.audit import audit
from qpd.cli.auditing.proofs import checkpoint, receipt, reveal, verify
from qpd.cli.groups import with_groups


def register(app: Typer) -> None:
    for command in (audit, checkpoint, receipt, verify, reveal):
        app.command(rich_help_panel="Audit")(with_groups(command))
