import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from matplotlib.image import imread

from qpd.policies.policy import Policy
from qpd.simulation import costs, plots


def test_gai_has_the_promised_keys(qpd):
    found = qpd.json("simulate gai --scheme relative-200 --non-null 0.1 --effect 2 --runs 2000")
    assert list(found) == ["as", "ai", "asr-1", "asr-1.1", "ero"]
    ero = found["ero"]
    assert ero["tests"] == 200
    assert ero["true_rejects"] == pytest.approx(ero["paper"]["true_rejects"], abs=0.15)
    assert ero["mfdr"] == pytest.approx(
        ero["false_rejects"] / (ero["true_rejects"] + ero["false_rejects"] + 0.95)
    )


def test_gai_alone_prints_the_six_tables(qpd):
    assert qpd.text("simulate gai --runs 100").count("(the paper in brackets)") == 6
    assert len(qpd.json("simulate gai --runs 2")) == 6


def test_qpd_has_the_promised_keys_and_follows_its_seed(qpd):
    found = qpd.json("simulate qpd --runs 200")
    assert list(found) == ["as", "asr", "asr-opt", "asr-opt-full"]
    assert found["as"]["total_cost"] == 1024
    for policy in found.values():
        assert len(policy["mean_cost"]) == 100
        assert sum(policy["mean_cost"]) == pytest.approx(policy["total_cost"])
        assert policy["false_rejects"] < 1 < policy["true_rejects"]
    assert (
        qpd.json("simulate qpd --runs 200") == found != qpd.json("simulate qpd --runs 200 --seed 2")
    )


def test_qpd_takes_a_workload_from_a_list_of_requests(qpd):
    Path("list.csv").write_text("test,effect,power,column\nt,0.1,0.95,a\nz,2,0.8,b\n")
    first, second = qpd.json("simulate qpd --file list.csv --runs 2")["as"]["mean_cost"]
    assert first > 20
    assert second == 1


def test_errors_marks_a_broken_promise(qpd):
    options = "--scenario correlated-0.99 --policy as --policy asr-opt --runs 2000"
    found = qpd.json(f"simulate errors {options} --rules 1")["correlated-0.99"]
    assert (found["as"]["above_alpha"], found["asr-opt"]["above_alpha"]) == (False, True)
    kept = qpd.json(f"simulate errors {options}")["correlated-0.99"]["asr-opt"]
    assert not kept["above_alpha"]
    assert kept["fdr"] == kept["fwer"] < kept["mfdr_all"]  # No effect is true.


def test_plots_go_to_a_file_or_a_folder(qpd):
    qpd.json("simulate gai --scheme constant --runs 2 --plot pictures")
    assert imread("pictures/trade-off.png").std() > 0.05
    qpd.json("simulate qpd --runs 20 --policy asr --plot costs.svg")
    assert "asr against as" in Path("costs.svg").read_text()


def test_the_cost_figures_draw_the_simulated_costs():
    policies = [Policy(name=name) for name in ("as", "asr", "asr-opt")]
    bills = costs.simulate(costs.paper_workload(), policies, 50)
    means, asr, _ = plots.cost_figures(bills, bills["as"]).axes
    assert means.lines[0].get_ydata().sum() == 1024
    np.testing.assert_allclose(
        asr.lines[0].get_ydata(), means.lines[1].get_ydata() / means.lines[0].get_ydata()
    )


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("gai --scheme fixed", "choose from constant"),
        ("gai --non-null 10", "did you mean 0.1?"),
        ("gai --effect nan", "the effect must be"),
        ("gai --runs 0", "runs must be"),
        ("gai --seed -1", "the seed must be"),
        ("gai --plot figure.docx", ".png"),
        ("qpd --q 1", "q must be"),
        ("qpd --policy best", "Choose from as"),
        ("qpd --power 95", "0.95"),
        ("qpd --test snp", "--effect"),
        ("qpd --tests 1000000", "runs times tests"),
        ("errors --scenario calm", "Choose from nulls"),
    ],
)
def test_bad_input_names_its_cause(qpd, words, message):
    assert message in qpd.error(f"simulate {words}")


def test_registering_the_commands_loads_nothing_heavy():
    program = "import sys, qpd.cli.research.commands; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", program], capture_output=True, check=True)
    assert not {b"numpy", b"scipy", b"pandas", b"matplotlib"} & set(loaded.stdout.split())
