"""`qpd verify A B`, on two histories that one processor has signed."""

import base64
import hashlib
import json
from pathlib import Path

import pytest

from qpd import IntegrityError, compare_checkpoints
from qpd.messages.checkpoint import parse_note, sign_checkpoint
from tests.support.audited import tamper, write_folder
from tests.support.cli import qpd
from tests.support.forgery import rotate, short_history
from tests.support.scenario import key_of
from tests.support.serving import PUBLIC, serving


def root_of(records):
    """RFC 6962, section 2.1, apart from the code under test."""
    if len(records) == 1:
        return hashlib.sha256(b"\0" + records[0]).digest()
    split = 1 << (len(records) - 1).bit_length() - 1
    return hashlib.sha256(b"\1" + root_of(records[:split]) + root_of(records[split:])).digest()


@pytest.fixture
def ledger(tmp_path, monkeypatch):
    """The honest history, in `home`. It and a rival agree up to early.txt."""
    monkeypatch.chdir(tmp_path)
    ledger, rival = short_history(), short_history()
    Path("early.txt").write_text(ledger.checkpoint())
    ledger.tested("x8", id="honest")
    rival.tested("x9", id="rival")
    Path("middle.txt").write_text(ledger.checkpoint())
    Path("rival.txt").write_text(rival.checkpoint())
    for holder in ("manager", "processor"):
        rotate(ledger, holder)
    Path("late.txt").write_text(ledger.checkpoint())
    write_folder(tmp_path / "home", ledger)
    write_folder(tmp_path / "rival", rival)
    return ledger


@pytest.fixture(params=["folder", "server"])
def place(request, ledger):
    if request.param == "folder":
        yield ["--home", "home"]
        return
    with serving(Path("home"), read_only=True, **PUBLIC) as served:
        yield ["--url", served.url]  # With no token, so the history itself is out of reach.
    assert not Path("qpd-ledger").exists()


def test_agreement_a_fork_and_a_forgery_are_told_apart(ledger, place):
    for pair in (("early.txt", "late.txt"), ("late.txt", "middle.txt"), ("late.txt", "late.txt")):
        shown = qpd("verify", *pair, *place, "--ledger", ledger.ledger).out
        assert "The two agree" in shown
        assert "NOT CHECKED" not in shown

    assert "rewritten the past" in qpd("verify", "late.txt", "rival.txt", *place, expect=1).out
    run = qpd("verify", "rival.txt", "late.txt", *place, "--json", expect=1)
    fork, size = run.json, parse_note(Path("rival.txt").read_text()).checkpoint.size
    assert (fork["ok"], fork["verdict"]) == (False, "fork")
    assert fork["proof"]["old_root"] == root_of(ledger.records[:size]).hex()
    assert fork["earlier"]["checkpoint"] == Path("rival.txt").read_text()
    assert fork["later"]["signed_by"] == ledger.core.processor_key != fork["earlier"]["signed_by"]
    Path("evidence.json").write_text(run.out)
    offline = ["verify", "rival.txt", "late.txt", "--proof", "evidence.json", "--json"]
    assert qpd(*offline, expect=1).json == fork

    # The rival does extend the early one, so this source must not call the two a fork.
    elsewhere = qpd("verify", "early.txt", "rival.txt", *place, "--json", expect=1).json
    assert "cannot be compared here" in elsewhere["message"]
    invented = parse_note(Path("rival.txt").read_text()).checkpoint
    Path("forged.txt").write_text(sign_checkpoint(invented, key_of("stranger")))
    assert "did not sign" in qpd("verify", "forged.txt", "late.txt", *place, expect=1).err


def test_a_false_proof_neither_hides_a_fork_nor_invents_one(ledger):
    rival_root = base64.b64decode(Path("rival.txt").read_text().split("\n")[2]).hex()
    honest = qpd("verify", "middle.txt", "late.txt", "--home", "home", "--json").json
    for earlier in ("rival.txt", "middle.txt"):
        false = honest | {"proof": honest["proof"] | {"old_root": rival_root}}
        Path("false.json").write_text(json.dumps(false))
        with pytest.raises(IntegrityError, match=r"proof from false\.json is not valid"):
            compare_checkpoints(earlier, "late.txt", proof="false.json")
    Path("false.json").write_text(json.dumps(honest | {"key_events": honest["key_events"][::2]}))
    with pytest.raises(IntegrityError, match="manager did not sign"):
        compare_checkpoints("middle.txt", "late.txt", proof="false.json")


def test_two_of_one_size_need_no_source(ledger):
    assert "NOT CHECKED" in qpd("verify", "middle.txt", "middle.txt").out
    assert "no key at hand" in qpd("verify", "middle.txt", "rival.txt", expect=1).err
    key = short_history().core.processor_key
    fork = compare_checkpoints(Path("middle.txt").read_text(), "rival.txt", key=key)
    assert (fork.verdict, fork.earlier.signed_by, fork.later.signed_by) == ("fork", key, key)


def test_a_forgery_beside_a_receipt_is_no_fork(ledger):
    qpd("receipt", "honest", "--home", "home", "--output", "receipt.json")
    genuine = parse_note(json.loads(Path("receipt.json").read_text())["checkpoint"]).checkpoint
    invented = genuine._replace(root=b"z" * 32)
    Path("forged.txt").write_text(sign_checkpoint(invented, key_of("stranger")))
    for place in ([], ["--home", "home"]):
        run = qpd("verify", "receipt.json", "forged.txt", *place, "--json", expect=1)
        assert "verdict" not in run.json
        assert "forged.txt" in run.json["message"]


def test_a_receipt_stands_for_its_checkpoint_and_a_spoilt_tree_is_built_again(ledger):
    qpd("receipt", "honest", "--home", "home", "--output", "receipt.json")
    [tree] = Path("home/cache").glob("tree-*.sqlite")
    tamper(tree, "UPDATE tree_nodes SET hash = zeroblob(32) WHERE level = 1")
    assert compare_checkpoints("receipt.json", "early.txt", home="home").ok
    assert not compare_checkpoints("receipt.json", "rival.txt", home="home").ok
    Path("changed.json").write_text(Path("receipt.json").read_text().replace("x8", "x7"))
    assert "not valid" in qpd("verify", "changed.json", "early.txt", "--home", "home", expect=1).err


def test_what_cannot_be_compared_is_named(ledger):
    Path("other.txt").write_text(short_history(nonce="1" * 32).checkpoint())
    for arguments, code, cause in [
        (["early.txt", "late.txt"], 2, "takes a proof"),
        (["early.txt", "other.txt"], 2, "two ledgers"),
        (["early.txt", "home/ledger.json"], 2, "home/ledger.json is not a checkpoint"),
        (["early.txt", "late.txt", "--home", "rival"], 3, "has only"),
        (["early.txt", "late.txt", "--ledger", "0" * 32], 1, "not of"),
        (["early.txt", "late.txt", "--key", key_of("north").public], 1, "did not sign"),
        (["early.txt", "late.txt", "--proof", "late.txt"], 2, "--json"),
        (["early.txt"], 1, "is a checkpoint, not a receipt"),
    ]:
        assert cause in qpd("verify", *arguments, expect=code).err
