"""Runs the examples in the manual as they stand."""

import os
import re
import subprocess
import sys
from pathlib import Path

from tests.support.needs import ROOT


def examples(page, heading, language="sh"):
    text = (ROOT / "docs" / page).read_text()
    [section] = [each for each in text.split("\n## ") if each.startswith(f"{heading}\n")]
    found = re.findall(f"^```{language}\n(.*?)^```$", section, re.DOTALL | re.MULTILINE)
    assert found, f"{page} has no {language} example under {heading!r}"
    return found


def run_script(script, folder, expect=0, **variables):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(
        ["bash", "-euo", "pipefail", "-c", script],
        cwd=folder,
        env=os.environ | {"PATH": path} | {name: str(each) for name, each in variables.items()},
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
    )
    assert "Traceback" not in done.stderr, done.stderr
    assert expect is None or done.returncode == expect, f"{script}\n{done.stdout}\n{done.stderr}"
    return done.stdout


def run_section(page, heading, folder, **options):
    return run_script("".join(examples(page, heading)), folder, **options)
