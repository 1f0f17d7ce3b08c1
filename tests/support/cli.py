"""Running the `qpd` command."""

import contextlib
import io
import json
import os
import subprocess
import sys
from typing import NamedTuple

QPD = (sys.executable, "-m", "qpd")


class Run(NamedTuple):
    code: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


def qpd(*arguments, expect=0):
    """Run a command in this process, which is quick. `expect=None` takes any exit code."""
    from qpd.cli.app import run

    out = io.TextIOWrapper(io.BytesIO(), encoding="utf-8", write_through=True)
    err = io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        code = run([str(argument) for argument in arguments])
    return _checked(Run(code, out.buffer.getvalue().decode(), err.getvalue()), expect)


def qpd_process(*arguments, expect=0, env=None, **options):
    """Run a command in a process of its own."""
    done = subprocess.run(
        [*QPD, *map(str, arguments)],
        capture_output=True,
        text=True,
        env=os.environ | {name: str(value) for name, value in (env or {}).items()},
        **options,
    )
    return _checked(Run(done.returncode, done.stdout, done.stderr), expect)


def _checked(run, expect):
    assert "Traceback" not in run.err, run.err
    assert expect is None or run.code == expect, f"exit {run.code}\n{run.out}\n{run.err}"
    return run
