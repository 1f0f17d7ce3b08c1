"""An option that takes one value is never given two, as the first would be dropped in silence."""

import copy
from typing import Any

from typer import Typer
from typer.core import TyperCommand, TyperOption

from qpd.errors import InputError


class _Command(TyperCommand):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        parser = self.make_parser(ctx)
        single = [
            option
            for option in self.get_params(ctx)
            if isinstance(option, TyperOption) and not option.multiple and not option.count
        ]
        for option in single:
            collecting = copy.copy(option)
            collecting.multiple = True
            collecting.add_to_parser(parser, ctx)
        given = parser.parse_args(list(args))[0]
        for option in single:
            if len(set(given.get(str(option.name), ()))) > 1:
                if option.secondary_opts:
                    raise InputError(
                        f"Give either {option.opts[0]} or {option.secondary_opts[0]}, not both."
                    )
                raise InputError(
                    f"{option.opts[0]} takes one value, and was given more than once. Keep one."
                )
        return super().parse_args(ctx, args)


def refuse_repeated_options(app: Typer) -> None:
    """Call this once every command is registered."""
    for command in app.registered_commands:
        command.cls = _Command
    for group in app.registered_groups:
        if group.typer_instance:
            refuse_repeated_options(group.typer_instance)
