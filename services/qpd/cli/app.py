"""The `qpd` command: every subcommand is wired here, and every error ends here."""

import io
import os
import sys
from collections.abc import Sequence
from typing import Annotated

from typer import Abort, Exit, Option, Typer, TyperException

from qpd.cli import (
    acls,
    backup,
    changes,
    data,
    demo,
    demo_kafka,
    history,
    lifecycle,
    members,
    offer,
    prices,
    replicate,
    requests,
    restore,
    rules,
)
from qpd.cli.auditing import commands as auditing
from qpd.cli.repeated import refuse_repeated_options
from qpd.cli.research import commands as research
from qpd.cli.serving import commands as serving
from qpd.cli.streaming import commands as streaming
from qpd.cli.terminal import print_json, warn
from qpd.errors import InputError, QpdError, Refused, Unavailable

_PLACE_OPTIONS = ("--home", "--broker", "--url", "--ledger", "--token", "--timeout")
_INTERRUPTED = 130
_PIPE_CLOSED = 141


def build_app() -> Typer:
    app = Typer(
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode="markdown",
        context_settings={"help_option_names": ["-h", "--help"]},
    )

    @app.callback()
    def qpd(
        version: Annotated[
            bool, Option("--version", is_eager=True, callback=_version, help="Show the version.")
        ] = False,
    ) -> None:
        """A Quality Preserving Database: many members test hypotheses on one hidden dataset, and
        false discoveries stay bounded over all of them. Try `qpd demo`.
        """

    for area in (demo, data, offer, changes, members, rules, lifecycle):
        area.register(app)
    for area in (prices, requests, replicate, history):
        area.register(app)
    for area in (auditing, serving, streaming, backup, restore, acls, research, demo_kafka):
        area.register(app)
    refuse_repeated_options(app)
    return app


def run(arguments: Sequence[str]) -> int:
    """Run one command and return its exit code."""
    wants_json = "--json" in arguments
    try:
        code = build_app()(_options_last(arguments), prog_name="qpd", standalone_mode=False)
        sys.stdout.flush()
    except TyperException as error:
        message = error.format_message().strip()
        if not message:
            return 2  # No command was given, and the help has been shown.
        ending = "" if message[-1] in ".?" else "."
        return _fail(InputError(f"{message}{ending} See --help."), wants_json)
    except QpdError as error:
        return _fail(error, wants_json)
    except (KeyboardInterrupt, Abort):
        return _INTERRUPTED
    except BrokenPipeError:
        _discard_output()
        return _PIPE_CLOSED
    except MemoryError:
        return _fail(Unavailable("This machine ran out of memory."), wants_json)
    except OSError as error:
        place = f" ({error.filename})" if error.filename else ""
        return _fail(Unavailable(f"{error.strerror or error}{place}."), wants_json)
    return code if isinstance(code, int) else 0


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    # The models here are small, and idle BLAS threads only slow every start.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    sys.exit(run(sys.argv[1:]))


def _options_last(arguments: Sequence[str]) -> list[str]:
    """Let `qpd --home DIR status` mean `qpd status --home DIR`."""
    start = 0
    while start < len(arguments):
        name, equals, _ = arguments[start].partition("=")
        if name not in (*_PLACE_OPTIONS, "--json"):
            break
        start += 1 if equals or name == "--json" else 2
    leading, rest = list(arguments[:start]), list(arguments[start:])
    end = rest.index("--") if "--" in rest else len(rest)
    return rest[:end] + leading + rest[end:]


def _fail(error: QpdError, wants_json: bool) -> int:
    document: dict[str, object] = {"status": "error", "error": error.kind, "message": str(error)}
    if isinstance(error, Refused):
        document |= {"status": "refused", "reason": error.reason, "facts": error.facts}
    warn(f"{'Refused' if isinstance(error, Refused) else 'Error'}: {error}")
    try:
        if wants_json:
            print_json(document)
        sys.stdout.flush()
    except OSError:
        _discard_output()
    return error.exit_code


def _discard_output() -> None:
    """Keep the interpreter from failing on the same output again as it exits."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"qpd {version('qpd-ledger')}")
        raise Exit
