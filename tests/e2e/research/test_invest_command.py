import csv
import json
import math
from pathlib import Path

import pandas as pd
import pytest

P_VALUES = [0.0004, 0.31, 0.012, 0.0071, 0.64, 2.5e-9]
CLEAN = "snp,p_value\n" + "".join(f"rs{at},{p}\n" for at, p in enumerate(P_VALUES))


def by_hand(p_values):
    """Foster and Stine's rule, which is what the defaults come to."""
    wealth, rows = 0.0475, []
    for p_value in p_values:
        level = wealth / (10 + wealth)
        wealth += 0.05 if p_value <= level else -level / (1 - level)
        rows.append((p_value <= level, pytest.approx(math.log(level))))
    return rows


def verdicts(document):
    return [(row["discovery"], row["log_level"]) for row in document["decisions"]]


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.encode(),
        CLEAN.replace(",", ";").replace(".", ",").replace("\n", "\r\n").encode("utf-16"),
        ("Results\n\n" + CLEAN.replace("p_value", "P-Value").replace(",", "\t")).encode(
            "utf-8-sig"
        ),
        "\n".join(map(str, P_VALUES)).encode(),
    ],
    ids=["clean", "european", "titled", "bare"],
)
def test_every_form_of_a_file_gives_the_same_verdicts(qpd, content):
    Path("p.csv").write_bytes(content)
    assert verdicts(qpd.json("invest p.csv")) == by_hand(P_VALUES)


@pytest.mark.parametrize(("name", "writer"), [("p.xlsx", "to_excel"), ("p.parquet", "to_parquet")])
def test_excel_and_parquet_are_read(qpd, name, writer):
    getattr(pd.DataFrame({"n": range(6), "P": P_VALUES}), writer)(name, index=False)
    assert verdicts(qpd.json(f"invest {name}")) == by_hand(P_VALUES)


def test_a_person_sees_the_discoveries(qpd):
    Path("p.csv").write_text(CLEAN)
    text = qpd.text("invest p.csv")
    assert "3 discoveries in 6 tests" in text
    assert "rs3" in text
    assert "rs2" not in text


def test_a_p_value_too_small_for_a_float_keeps_its_size(qpd):
    Path("p.csv").write_text("p\n1e-400\n0.5\n0\n")
    found = qpd.json("invest p.csv")
    assert found["decisions"][0]["log_p_value"] == pytest.approx(-400 * math.log(10))
    assert "rounded to 0" in found["warnings"][0]


def test_natural_logs_are_taken_on_request(qpd):
    Path("p.csv").write_text("log_p_value\n" + "\n".join(str(math.log(p)) for p in P_VALUES))
    assert "give --log" in qpd.error("invest p.csv")
    assert verdicts(qpd.json("invest p.csv --log")) == by_hand(P_VALUES)


def test_sorted_p_values_get_a_warning(qpd):
    Path("p.csv").write_text("\n".join(str(step / 1000) for step in range(1, 20)))
    assert "sorted" in qpd.json("invest p.csv")["warnings"][0]


def test_a_missing_p_value_is_left_out_only_on_request(qpd):
    Path("p.csv").write_text(CLEAN.replace("0.31", "NA"))
    assert "Row 3 has no p-value" in qpd.error("invest p.csv")
    assert verdicts(qpd.json("invest p.csv --skip-missing")) == by_hand(P_VALUES[:1] + P_VALUES[2:])


def test_rows_after_the_wealth_runs_out_are_marked_untested(qpd):
    Path("p.csv").write_text(CLEAN)
    found = qpd.json("invest p.csv --procedure as --scheme constant --share 0.5")
    assert (found["tests"], found["untested"], found["log_wealth"]) == (2, 4, None)


def test_a_state_file_carries_on_and_takes_no_file_twice(qpd):
    Path("first.txt").write_text("\n".join(map(str, P_VALUES[:3])))
    Path("second.txt").write_text("\n".join(map(str, P_VALUES[3:])))
    first = qpd.json("invest first.txt --procedure ai --state s.json")
    saved = Path("s.json").read_bytes()
    assert "already had" in qpd.error("invest first.txt --state s.json")
    assert "was begun with alpha" in qpd.error("invest second.txt --state s.json --alpha 0.1")
    assert "Cannot create" in qpd.error("invest second.txt --state s.json --output first.txt")
    assert Path("s.json").read_bytes() == saved
    second = qpd.json("invest second.txt --state s.json")
    assert verdicts(first) + verdicts(second) == by_hand(P_VALUES)
    assert json.loads(Path("s.json").read_text())["tests"] == 6


def test_labels_stay_text_in_a_spreadsheet_and_a_terminal(qpd):
    Path("p.csv").write_text("name,p\n=1+1,0.0001\nred\x1b[31m[b],0.0002\n")
    assert "red\\x1b[31m[b]" in qpd.text("invest p.csv --output out.csv")
    with Path("out.csv").open(newline="") as file:
        assert next(csv.DictReader(file))["label"] == "'=1+1"


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (CLEAN.replace("0.31", "<0.001"), "", "Row 3, column"),
        (CLEAN.replace("0.31", "31"), "", "not between 0 and 1"),
        (CLEAN.replace("p_value", "score"), "", "--column"),
        (CLEAN, "--column q", "No column is named"),
        ("", "", "empty"),
        (CLEAN, "--procedure lord", "Choose from"),
        (CLEAN, "--k 2", "belongs to"),
        (CLEAN, "--effect 0.5", "--samples"),
        (CLEAN, "--alpha 5", "alpha must be"),
        (CLEAN, "--state p.csv", "not JSON"),
        (CLEAN, "--state nowhere/s.json", "no folder"),
    ],
)
def test_bad_input_names_its_cause(qpd, content, options, message):
    Path("p.csv").write_text(content)
    assert message in qpd.error(f"invest p.csv {options}")
