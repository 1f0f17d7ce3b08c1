"""The research commands, added to the command line."""

import typer


def register(app: typer.Typer) -> None:
    """Add `invest`, `simulate`, `plan` and `whatif`."""
