import json
import math
import shutil
from pathlib import Path

import pytest
from scipy import stats

from qpd import Ledger, verify_receipt
from qpd.custodian.store import SampleStore
from tests.support.audited import findings, tamper
from tests.support.cli import qpd


def test_a_receipt_is_checked_with_no_ledger_at_hand(home):
    status, outcome = qpd("status", "--json").json, qpd("result", "found", "--json").json
    qpd("receipt", "found", "--output", "receipt.json")
    assert Path("receipt.json").stat().st_size < 10_000
    shutil.rmtree(home.path)
    proved = qpd("verify", "receipt.json", "--ledger", status["ledger"], "--json").json
    for name in ("id", "cost", "samples", "log_level", "discovery", "log_p_value"):
        assert proved[name] == outcome[name]
    Path("key.txt").write_text(status["public_keys"]["processor"] + "\r\n")
    assert "NOT CHECKED" not in qpd("verify", "receipt.json", "--key", "key.txt").out
    assert "NOT CHECKED" in qpd("verify", "receipt.json").out
    qpd("verify", "receipt.json", "--key", status["public_keys"]["custodian"], expect=1)
    assert (
        qpd("verify", "receipt.json", "--ledger", "0" * 32, "--json", expect=1).json["ok"] is False
    )
    for blank in ("--ledger", "--key"):  # An unset shell variable must not pass for no anchor.
        qpd("verify", "receipt.json", blank, "", expect=2)


def test_a_receipt_or_a_checkpoint_in_any_form_holds_the_history(home, at):
    note = qpd("checkpoint").out
    Path("crlf.txt").write_bytes(note.replace("\n", "\r\n").encode("utf-16"))
    Path("note.json").write_text(qpd("checkpoint", "--json").out)
    qpd("receipt", "found", "--output", "receipt.json")
    Path("cut.jsonl").write_text("".join(qpd("export").out.splitlines(keepends=True)[: at.found]))
    qpd("audit", "cut.jsonl")
    for file in ("crlf.txt", "note.json", "receipt.json"):
        assert qpd("audit", "--checkpoint", file, "--json").json["checkpoints"] == [at.last]
        assert findings("cut.jsonl", "--checkpoint", file) == [(at.after_found, "cut")]


def test_earlier_evidence_is_never_overwritten(home):
    for _ in range(2):
        qpd("checkpoint", "--output", "seen.txt")
    qpd("member", "add", "north")
    assert "exists" in qpd("checkpoint", "--output", "seen.txt", expect=2).err


def test_the_custodian_opens_one_hidden_p_value(home):
    assert verify_receipt(qpd("receipt", "hidden").out.encode()).log_p_value is None
    qpd("reveal", "hidden", "--output", "opened.json")
    assert Path("opened.json").stat().st_mode & 0o077 == 0
    proved, store = verify_receipt("opened.json"), SampleStore(home.data)
    rows = store.columns(["noise"], store.digests(), proved.samples)["noise"].values
    expected = stats.ttest_1samp(rows, 0).pvalue
    assert math.exp(proved.log_p_value) == pytest.approx(expected)
    document = json.loads(Path("opened.json").read_text())
    document["opening"]["log_p_value"] = "bff0000000000000"
    Path("changed.json").write_text(json.dumps(document))
    assert "not the one" in qpd("verify", "changed.json", expect=1).err
    home.commitment_secret.unlink()
    assert "not the custodian's folder" in qpd("reveal", "hidden", expect=2).err


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("receipt", "absent"), "No request"),
        (("receipt", "again"), "is refused"),
        (("reveal", "void"), "was void"),
        (("verify", "absent.json"), "Cannot read"),
    ],
)
def test_bad_input_is_named(home, arguments, cause):
    assert cause in qpd(*arguments, expect=2).err


def test_a_command_that_is_no_test_has_no_receipt(home):
    qpd("member", "add", "north", "--id", "admitted")
    assert "no receipt" in qpd("receipt", "admitted", expect=2).err


def test_the_tree_grows_with_the_log_and_mends_itself(home, at):
    with Ledger.open(home.path) as ledger:
        ledger.receipt("found")
        ledger.rotate_key("processor")
        receipt = ledger.receipt("found")
        assert verify_receipt(receipt, ledger=ledger.id).checkpoint == at.last + 1
        [tree] = home.cache.glob("tree-*.sqlite")
        for spoil in (
            lambda: tamper(tree, "UPDATE tree_nodes SET hash = zeroblob(32) WHERE level = 1"),
            lambda: tamper(tree, "UPDATE tree_nodes SET hash = x'00' WHERE level = 1"),
            lambda: tamper(tree, "DELETE FROM tree_keys"),
            lambda: tree.write_bytes(b"rubbish" * 1000),
            tree.unlink,
        ):
            spoil()
            assert ledger.receipt("found") == receipt
