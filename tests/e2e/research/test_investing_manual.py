"""The examples in the manual's page on investing print what the page says."""

import re
import subprocess
from pathlib import Path

import pytest

PAGE = (Path(__file__).parents[3] / "docs" / "investing.md").read_text(encoding="utf-8")


def blocks(language):
    return [
        text for kind, text in re.findall(r"```(\w*)\n(.*?)```", PAGE, re.S) if kind == language
    ]


@pytest.mark.parametrize("code", blocks("python"), ids=lambda code: code.splitlines()[-1][:30])
def test_a_python_example_prints_its_comments(code, capsys):
    exec(code, {})
    assert capsys.readouterr().out.splitlines() == re.findall(r"^print.*  # (.*)$", code, re.M)


def test_the_shell_example_prints_the_output_below_it(qpd):
    make_file, command = blocks("sh")[0].splitlines()
    subprocess.run(["sh", "-c", make_file], check=True)
    assert qpd.text(command.removeprefix("qpd ")) == blocks("")[0]
