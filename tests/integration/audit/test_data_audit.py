"""A dishonest custodian, whose outcomes pass every check that needs no data."""

import shutil

import pytest

from qpd import Ledger
from qpd.custodian import runner
from qpd.custodian.commitments import Commitments
from qpd.messages.commands import Void
from tests.support.audited import findings
from tests.support.cli import qpd


def test_an_honest_custodian_passes(home):
    checks = qpd("audit", "--data", home.path, "--json").json["data"]
    assert checks == {"deposits": 1, "p_values": 2, "commitments": 2, "voids": 1, "expired": 0}


def test_the_data_alone_serves_and_the_audit_says_what_is_left(home):
    shutil.copytree(home.data, "rows")
    shown = qpd("audit", "--data", "rows").out
    assert "2 p-values, 0 commitments" in shown
    assert "- The commitments." in shown


def test_changed_rows_are_a_finding_at_their_deposit(home, at):
    [values] = home.data.glob("*/values.bin")
    content = bytearray(values.read_bytes())
    content[len(content) // 2] ^= 1
    values.write_bytes(content)
    assert findings("--data", home.path) == [(at.deposit, "deposit")]


def test_another_secret_opens_nothing(home, at):
    home.commitment_secret.unlink()
    Commitments(home.commitment_secret, create=True)
    assert findings("--data", home.path) == [(at.hidden, "commitment"), (at.found, "commitment")]


def lie(home, monkeypatch, target, name, replacement, **question):
    """Run one more test with a part of the custodian replaced. Returns the one finding."""
    with Ledger.open(home.path) as ledger:
        with monkeypatch.context() as patch:
            patch.setattr(target, name, replacement)
            ledger.request("t", effect=0.3, power=0.8, column="other", **question)
        without_data = ledger.audit()
        [finding] = ledger.audit(data=home.path).findings
    assert without_data.ok
    assert finding.event == without_data.events
    return finding


@pytest.mark.parametrize(
    ("mu", "change", "words"),
    [
        (0.0, {"log_p_value": -30.0}, "give no discovery, and it records a discovery"),
        (5.0, {"log_p_value": -0.5}, "give a discovery, and it records no discovery"),
        (5.0, {"log_p_value": -30.0}, "the rows give p = "),
        (0.0, {"log_p_value": -1e-9}, "another p-value"),
        (5.0, {"estimate": 7.0}, "estimate"),
        (0.0, {"samples_used": 150}, "records 150"),
        (0.0, {"sites": 3}, "number of sites"),
        (5.0, {"sites_disagree": True}, "whether sites disagree"),
        (5.0, {"textbook_log_p_value": -1.0}, "textbook p-value"),
    ],
)
def test_a_changed_result(home, monkeypatch, mu, change, words):
    honest = runner.compute

    def compute(job, store):
        return honest(job, store).model_copy(update=change)

    finding = lie(home, monkeypatch, runner, "compute", compute, mu=mu)
    assert words in finding.message
    if words == "another p-value":
        assert finding.expected is finding.recorded is None


def test_a_result_that_is_suppressed_as_void(home, monkeypatch):
    void = Void(code="no_variation", message="Nothing to see.")
    finding = lie(home, monkeypatch, runner, "compute", lambda *_: void)
    assert (finding.expected, finding.recorded) == ("a p-value", "a void (no_variation)")


def test_a_commitment_to_another_value(home, monkeypatch):
    honest = Commitments.commit

    def commit(self, ledger, request, log_p_value):
        return honest(self, ledger, request, -0.1)[0], honest(self, ledger, request, log_p_value)[1]

    assert lie(home, monkeypatch, Commitments, "commit", commit).code == "commitment"


def test_a_replaced_secret_excuses_only_earlier_commitments(home, monkeypatch, tmp_path):
    old = home.commitment_secret.rename(tmp_path / "old")
    # The very test that replaces the secret is held to the new one.
    stranger, honest = Commitments(tmp_path / "stranger", create=True), Commitments.commit
    finding = lie(home, monkeypatch, Commitments, "commit", lambda _, *of: honest(stranger, *of))
    assert "does not open" in finding.message
    before = qpd("audit", "--data", home.path, "--at", finding.event - 1)
    assert "2 commitments left closed" in before.out

    old.rename(home.commitment_secret.with_name("commitments.1.secret"))
    checks = qpd("audit", "--data", home.path, "--json", expect=1).json["data"]
    assert (checks["commitments"], "left_closed" in checks) == (2, False)
    qpd("reveal", "hidden")
