"""Options that several commands share are declared once, as a dataclass."""

import dataclasses
import functools
import inspect
from collections.abc import Callable
from typing import Any

from qpd.cli.terminal import warn


def with_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Show Typer the fields of each dataclass parameter, and hand the command the dataclass."""
    groups: dict[str, type] = {}
    parameters: list[inspect.Parameter] = []
    for parameter in inspect.signature(command).parameters.values():
        kind = parameter.annotation
        if isinstance(kind, type) and dataclasses.is_dataclass(kind):
            groups[parameter.name] = kind
            parameters += inspect.signature(kind).parameters.values()
        else:
            parameters.append(parameter)

    @functools.wraps(command)
    def run(**values: Any) -> None:
        for name, kind in groups.items():
            values[name] = kind(**{f.name: values.pop(f.name) for f in dataclasses.fields(kind)})
        try:
            command(**values)
        except KeyboardInterrupt as interruption:
            # Typer would swallow the advice on how to retry.
            if interruption.args:
                warn(f"\nInterrupted. {interruption}")
            raise

    by_keyword = [each.replace(kind=inspect.Parameter.KEYWORD_ONLY) for each in parameters]
    vars(run)["__signature__"] = inspect.Signature(by_keyword)
    run.__annotations__ = {each.name: each.annotation for each in parameters}
    return run
