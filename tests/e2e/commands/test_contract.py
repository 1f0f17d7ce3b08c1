"""The names, JSON keys and exit codes that scripts rely on."""

import csv
import io
import json
import subprocess
import sys

import pytest

from tests.support.cli import QPD, qpd, qpd_process
from tests.support.tables import people

DESIGN = ("--effect", 0.3, "--power", 0.8)


@pytest.fixture(autouse=True)
def opened(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("QPD_HOME", str(tmp_path / "ledger"))
    people(600).to_csv("people.csv", index=False)
    return qpd("init", "people.csv", "--initial", 200, "--json").json


def test_a_whole_round_in_json(opened):
    assert {key: opened[key] for key in ("samples", "tests", "discoveries", "balances")} == {
        "samples": 200,
        "tests": 0,
        "discoveries": 0,
        "balances": {"manager": 400},
    }
    people(40, seed=1, first_id=1000).to_csv("more.csv", index=False)
    qpd("member", "add", "north", "--json")
    assert qpd("deposit", "more.csv", "--member", "north", "--json").json["credits"] == 40
    assert qpd("transfer", 10, "--to", "north", "--json").json["balances"]["north"] == 50
    quote = qpd("quote", "t", *DESIGN, "--json").json
    found = qpd("request", "t", *DESIGN, "--column", "shifted", "--as", "north", "--json").json
    assert [found[key] for key in ("cost", "samples", "log_level")] == [
        quote[key] for key in ("cost", "samples", "log_level")
    ]
    assert (found["status"], found["discovery"]) == ("decided", True)
    assert found["log_p_value"] < found["log_level"]
    assert found["samples_used"] == found["samples"]
    assert found["estimate"] == pytest.approx(1, abs=0.3)
    assert 0 < found["p_value"] < 1e-10
    assert qpd("result", found["id"], "--json").json == found
    hidden = qpd("request", "t", *DESIGN, "--column", "x0", "--mu", 0.07, "--json").json
    assert hidden["discovery"] or hidden["p_value"] is hidden["estimate"] is None
    status = qpd("--json", "status").json
    assert status["balances"]["north"] == 50 - found["cost"]
    with open("history.jsonl", "w") as file:  # noqa: PTH123
        file.write(qpd("export").out)
    audit = qpd("audit", "history.jsonl", "--json").json
    assert (audit["ok"], audit["findings"], audit["events"]) == (True, [], status["events"])
    assert (audit["head"], audit["log_wealth"]) == (status["head"], status["log_wealth"])
    assert (
        len(qpd("history", "--json").json) == len(qpd("export", "--json").json) == audit["events"]
    )


def test_level_needs_no_ledger():
    design = ("--effect", 0.1, "--power", 0.95, "--alternative", "greater")
    answer = qpd_process("level", "t", "--n", 2000, *design, "--json", env={"QPD_HOME": "none"})
    assert answer.json["log_level"] == pytest.approx(-6.040598545, rel=1e-8)


def test_the_menu_is_in_samples_and_money():
    assert "EUR" not in qpd("quote", "t").out
    qpd("price", "2.50", "eur")
    assert "EUR" in qpd("quote", "t").out
    menu = qpd("quote", "t", "--effect", 0.3, "--json").json["menu"]
    assert len(menu) == 5
    for item in menu:
        one = qpd("quote", "t", "--effect", 0.3, "--power", item["power"], "--json").json
        assert (item["cost"], float(item["money"])) == (one["cost"], 2.5 * one["cost"])


@pytest.mark.parametrize(
    ("arguments", "reason"),
    [
        (("request", "t", *DESIGN, "--column", "x0", "--max-cost", 0), "above_max_cost"),
        (("request", "t", *DESIGN, "--column", "nope"), "unknown_variable"),
        (("transfer", 401, "--to", "manager"), "insufficient_credits"),
        (("transfer", 1, "--to", "west"), "unknown_member"),
        (("deposit", "people.csv"), "duplicate"),
        (("withdraw", "nope"), "unknown_request"),
    ],
)
def test_a_refusal_exits_1_with_its_code_and_charges_nothing(arguments, reason):
    answer = qpd(*arguments, "--json", expect=1).json
    assert answer["status"] == "refused"
    assert answer["reason"].startswith(reason)
    assert qpd("status", "--json").json["balances"] == {"manager": 400}


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("request", "t", "--column", "x0", "--effect", 0.3, "--power", 95), "0.95"),
        (("request", "t", "--column", "x0", "--effect", "nan", "--power", 0.8), "finite"),
        (("request", "t", "--column", "x0", "--effect", 0.3), "--power"),
        (("request", "t", *DESIGN), "--column"),
        (("request", "t", *DESIGN, "--column", "x0", "--id", "a b"), "'a b'"),
        (("request", "t", *DESIGN, "--column", "x0", "--id", ""), "id should be"),
        (("request", "t", *DESIGN, "--column", "x0", "--as", "west"), "not a member"),
        (("request", "t", *DESIGN, "--column", "x0", "--label", "\udcff"), "label"),
        (("request", "t", *DESIGN, "--column", "x0", "--label", "x" * 501), "500"),
        (("request", "t", *DESIGN, "--column", "x0", "--max-cost", -1), "max_cost"),
        (("request", "--file", "absent.csv"), "absent.csv"),
        (("quote", "tea", *DESIGN), "tea"),
        (("quote", "t", *DESIGN, "--alternative", "up"), "alternative"),
        (("quote", "t", *DESIGN, "--alternative", "less"), "less"),
        (("level", "t", *DESIGN, "--n", 1), "rows"),
        (("transfer", 0, "--to", "manager"), "credits"),
        (("transfer", "ten", "--to", "manager"), "integer"),
        (("member", "add", "two words"), "cannot be a name"),
        (("member", "add", "north", "--key", "absent.pem"), "absent.pem"),
        (("price", "1,50", "EUR"), "decimal"),
        (("result", "nope"), "nope"),
        (("status", "--home", "elsewhere"), "no ledger"),
        (("status", "--colour"), "--colour"),
        (("init", "people.csv"), "already holds"),
        (("init", "people.csv", "--home", "new", "--alpha", 5), "alpha"),
        (("init", "people.csv", "--home", "new", "--policy", "best"), "asr-opt"),
        (("init", "people.csv", "--home", "new", "--price", 3), "currency"),
        (("init", "people.csv", "--home", "people.csv"), "is a file"),
        (("export", "--output", "people.csv"), "exists"),
    ],
)
def test_bad_input_exits_2_names_the_cause_and_records_nothing(opened, arguments, cause):
    answer = qpd(*arguments, "--json", expect=2)
    assert cause in answer.json["message"]
    assert answer.err.startswith("Error: ")
    assert qpd("status", "--json").json["head"] == opened["head"]


def test_a_label_stays_text_in_a_terminal_and_a_spreadsheet():
    label = "\x1b[2J[bold red]x[/] :bomb: \u202e\n=1+1;=cmd()"
    qpd("request", "t", *DESIGN, "--column", "x0", "--label", label)
    shown = qpd("history").out
    assert "\\x1b[2J[bold red]x[/] :bomb: \\u202e\\n=1+1" in shown
    assert qpd("history", "--json").json[-3]["command"]["label"] == label
    for delimiter in ",;":
        rows = list(csv.reader(io.StringIO(qpd("history", "--csv").out), delimiter=delimiter))
        assert len(rows) == len(shown.splitlines()) + 1
        assert not any(cell.startswith(("=", "+", "@")) for row in rows for cell in row)


def test_history_can_be_narrowed_and_watched():
    qpd("member", "add", "north")
    qpd("transfer", 50, "--to", "north")
    qpd("request", "t", *DESIGN, "--column", "x0")
    entries = qpd("history", "--member", "north", "--json").json
    assert [entry["type"] for entry in entries] == ["MemberAdmitted", "CreditsTransferred"]
    last = qpd("status", "--json").json["events"]
    newest = qpd("history", "--last", 2, "--json").json
    assert [entry["number"] for entry in newest] == [last - 1, last]
    watched = qpd("watch", "--after", last - 2, "--count", 2, "--json").out.splitlines()
    assert [json.loads(line)["type"] for line in watched] == ["TestGranted", "TestSettled"]


def test_a_member_makes_its_own_key_and_sends_only_the_public_half():
    public = qpd("key", "new", "north", "--home", "north").out.strip()
    assert qpd("key", "show", "north", "--home", "north").out.strip() == public
    qpd("member", "add", "north", "--key", public)
    assert qpd("member", "list", "--json").json[1] == {"name": "north", "credits": 0, "key": public}
    asked = qpd("request", "t", *DESIGN, "--column", "x0", "--as", "north", expect=2)
    assert "does not hold the key of north" in asked.err


@pytest.mark.parametrize("arguments", [["--help"], ["status"], ["history"]])
def test_light_commands_load_no_heavy_library(arguments):
    command = [sys.executable, "-X", "importtime", *QPD[1:], *arguments]
    lines = subprocess.run(command, capture_output=True, text=True, check=True).stderr.splitlines()
    loaded = {line.rpartition("|")[2].strip().partition(".")[0] for line in lines}
    assert "typer" in loaded
    assert not loaded & {"scipy", "numpy", "pandas", "kafka", "faust", "fastapi", "matplotlib"}


def test_a_closed_pipe_is_no_error_message():
    child = subprocess.Popen([*QPD, "export"], stdout=subprocess.PIPE, stderr=subprocess.PIPE)
    child.stdout.close()
    with child:
        assert child.stderr.read() == b""


def test_a_quote_says_when_the_power_will_fall_short():
    quote = ("quote", "two-sample-t", "--effect", 0.8, "--power", 0.8)
    assert qpd(*quote, "--json").json["short_power"] is None
    for rules in (1, 2):
        qpd("init", "people.csv", "--initial", 50, "--rules", rules, "--home", f"small-{rules}")
    # Rules 1 prices Welch's test as Student's. Rules 2 prices the test that it runs.
    assert qpd(*quote, "--share", 0.2, "--home", "small-2", "--json").json["short_power"] is None
    quote += ("--share", 0.2, "--home", "small-1")
    short = qpd(*quote, "--json").json["short_power"]
    assert f"Expect a power of about {short:.2f}, not 0.8" in qpd(*quote).out
