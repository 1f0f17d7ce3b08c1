"""The manual's examples run, and its links and tables are true."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from typer.main import get_command

from qpd.cli.app import build_app
from qpd.messages.reasons import Reason
from tests.support.needs import ROOT, missing

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", (ROOT / page).read_text(), re.M | re.S)


def run(folder, *command):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(
        command, cwd=folder, env=os.environ | {"PATH": path}, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout[-2000:] + done.stderr
    return done.stdout


def test_the_readmes_commands(tmp_path):
    (script,) = (block for block in blocks("README.md", "sh") if "qpd request" in block)
    script = script.replace(". .venv/bin/activate", "qpd demo")
    lines = [line for line in script.splitlines() if not line.startswith("qpd serve")]
    assert "\nDiscovery.\n" in run(tmp_path, "bash", "-euc", "\n".join(lines))


def test_the_walk_through(tmp_path):
    shown = run(tmp_path, "bash", "-euc", "\n".join(blocks("docs/walkthrough.md", "sh")))
    assert "3 decided" in shown
    assert (tmp_path / "bmi-1.receipt").exists()


def test_the_page_on_discoveries(tmp_path):
    script = ["export QPD_HOME=demo", "qpd demo > /dev/null", *blocks("docs/discoveries.md", "sh")]
    shown = run(tmp_path, "bash", "-euc", "\n".join(script))
    assert shown.count("This is a follow-up") == 2


def test_the_page_on_sites(tmp_path):
    shown = run(tmp_path, "bash", "-euc", "\n".join(blocks("docs/sites.md", "sh")))
    [quoted] = blocks("docs/sites.md", "text")
    assert " ".join(quoted.split()) in shown


def test_the_page_on_designs(tmp_path):
    shown = run(tmp_path, "bash", "-euc", "\n".join(blocks("docs/designs.md", "sh")))
    assert "Priced with" in shown
    assert "The rows that south deposited are left out." in shown


def test_the_page_on_changes(tmp_path):
    shown = run(tmp_path, "bash", "-euc", "\n".join(blocks("docs/changes.md", "sh")))
    assert all(quoted in shown for quoted in blocks("docs/changes.md", "text"))
    assert "This is a follow-up of first" in shown
    assert "can no longer be recomputed" in shown


def test_the_page_on_replication(tmp_path):
    for program in ("plink1.9", "plink2"):
        shutil.which(program) or missing(program)
    page = "docs/replication.md"
    shown = run(tmp_path, "bash", "-euc", "\n".join(blocks(page, "sh")))
    plan, results = blocks(page, "text")
    assert shown.startswith(plan)
    assert shown.endswith(results)
    assert (tmp_path / "effects.png").read_bytes().startswith(b"\x89PNG")
    again = run(tmp_path, sys.executable, "-c", "\n".join(blocks(page, "python")))
    assert again.count("not replicated") == results.count("not replicated")
    assert len(again.splitlines()) == results.count("gwas-")


def test_the_page_on_offers(tmp_path):
    shown = run(tmp_path, "bash", "-euc", "\n".join(blocks("docs/offers.md", "sh")))
    assert all(quoted.strip() in shown for quoted in blocks("docs/offers.md", "text"))


def test_the_python_page(tmp_path):
    shown = run(tmp_path, sys.executable, "-c", "\n".join(blocks("docs/python.md", "python")))
    assert shown.startswith("True ")
    assert "insufficient_credits" in shown


def test_the_refusals_are_listed_in_their_order():
    table = (ROOT / "docs" / "ledger.md").read_text().partition("## Refusals")[2]
    assert re.findall(r"^\| `(\w+)` \|", table, re.M) == list(Reason)


def test_every_command_is_listed():
    table = (ROOT / "docs" / "commands.md").read_text().partition("## Which ledger")[0]
    listed = {name for row in table.splitlines() if row.startswith("| `") for name in names(row)}
    assert listed == set(get_command(build_app()).commands)


def names(row):
    return re.findall(r"`([\w-]+)`", row.split("|")[1])


def test_the_readme_lists_every_page():
    listed = set(re.findall(r"\(docs/([\w-]+\.md)", PAGES[0].read_text()))
    assert listed == {page.name for page in PAGES[1:]}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    text = re.sub(r"^```.*?^```", "", page.read_text(), flags=re.M | re.S)
    for link in re.findall(r"\]\((?!https?:)([^)\s]+)\)", text):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        assert target.exists(), link
        if anchor:
            titles = re.findall(r"^#+ (.*)", target.read_text(), re.M)
            slugs = {re.sub(r"[^\w\- ]", "", title.lower()).replace(" ", "-") for title in titles}
            assert anchor in slugs, link
