"""Python on Windows has no `fcntl`. Each test takes it away from a process of its own."""

import json
import subprocess
import sys

from tests.support.cli import qpd
from tests.support.needs import ROOT
from tests.support.tables import small_ledger

WITHOUT = "import sys; sys.modules['fcntl'] = None\n"
COMMANDS = """
import json
from tests.support.cli import qpd
print(json.dumps([qpd(*each, expect=None) for each in json.loads(sys.argv[1])]))
"""
LIBRARY = """
import importlib, pkgutil, qpd
for module in pkgutil.walk_packages(qpd.__path__, "qpd."):
    if module.name != "qpd.__main__":
        importlib.import_module(module.name)
try:
    qpd.Ledger.create(sys.argv[2], sys.argv[1])
except qpd.QpdError as error:
    print(error)
"""


def without_fcntl(script, *arguments):
    command = [sys.executable, "-c", WITHOUT + script, *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120, cwd=ROOT)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_commands_on_a_folder_say_what_is_missing_and_the_others_work(tmp_path):
    home, new, table = tmp_path / "ledger", tmp_path / "new", tmp_path / "table.csv"
    table.write_text("x\n" + "".join(f"{n / 7}\n" for n in range(600)))
    with small_ledger(home) as ledger:
        ledger.request("t", column="shifted", effect=0.5, power=0.8, id="one")
    export = tmp_path / "history.jsonl"
    export.write_text(qpd("export", "--home", home).out)
    refused = [
        ["status", "--home", home],
        ["audit", home],
        ["serve", "--port", 0, "--home", home],
        ["init", table, "--home", new],
        ["key", "new", "west", "--home", new],
        ["demo", "--home", new],
    ]
    working = [["level", "t", "--effect", 0.3, "--power", 0.8, "--n", 200], ["audit", export]]

    runs = json.loads(without_fcntl(COMMANDS, json.dumps(refused + working, default=str)))

    for command, (code, _, said) in zip(refused, runs, strict=False):
        assert (code, "WSL" in said) == (2, True), (command, said)
    assert not new.exists()
    assert [run[:2] for run in runs[len(refused) :]] == [[0, qpd(*each).out] for each in working]


def test_every_module_loads_and_python_gets_the_same_message(tmp_path):
    table = tmp_path / "table.csv"
    table.write_text("x\n" + "".join(f"{n / 7}\n" for n in range(600)))
    assert "WSL" in without_fcntl(LIBRARY, table, tmp_path / "new")
    assert not (tmp_path / "new").exists()
