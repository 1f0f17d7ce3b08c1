import base64
import hashlib

import pytest
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PublicKey

from qpd.audit.auditor import audit_records
from qpd.errors import InputError, IntegrityError
from qpd.messages.checkpoint import check_note, parse_note, sign_checkpoint
from tests.support.forgery import rotate, short_history
from tests.support.scenario import Scenario, key_of


def test_a_note_verifies_by_the_signed_note_specification_alone():
    ledger = short_history()
    text, signature_line = ledger.checkpoint().split("\n\n")
    dash, name, stamp = signature_line.split()
    key, stamp = bytes.fromhex(ledger.core.processor_key), base64.b64decode(stamp)
    assert (dash, text.split("\n")[:2]) == ("\u2014", [name, str(len(ledger.records))])
    assert stamp[:4] == hashlib.sha256(name.encode() + b"\x0a\x01" + key).digest()[:4]
    Ed25519PublicKey.from_public_bytes(key).verify(stamp[4:], text.encode() + b"\n")


def test_no_character_of_a_note_can_change():
    ledger = short_history()
    note, expected = ledger.checkpoint(), (ledger.position.checkpoint, ledger.core.processor_key)
    check_note(note, *expected)
    for place, character in enumerate(note):
        with pytest.raises(IntegrityError):
            check_note(note[:place] + chr(ord(character) ^ 1) + note[place + 1 :], *expected)


def test_a_witness_may_add_its_signature():
    ledger = short_history()
    note = f"{ledger.checkpoint()}\u2014 witness.example {base64.b64encode(bytes(68)).decode()}\n"
    assert parse_note(note).signed_by(ledger.core.processor_key)


def test_a_history_extends_its_checkpoints_across_a_change_of_key():
    ledger = short_history()
    notes = [parse_note(ledger.checkpoint())]
    rotate(ledger, "processor")
    ledger.tested("x9")
    notes.append(parse_note(ledger.checkpoint()))
    result = audit_records(ledger.records, checkpoints=notes)
    assert (result.ok, result.checkpoints) == (True, (16, 20))


def test_a_cut_tail_passes_alone_and_fails_with_a_checkpoint():
    ledger = short_history()
    assert audit_records(ledger.records[:-3]).ok
    result = audit_records(ledger.records[:-3], checkpoints=[parse_note(ledger.checkpoint())])
    assert [(f.event, f.code, f.expected) for f in result.findings] == [(14, "cut", 16)]


def test_the_holder_of_every_key_cannot_rewrite_the_past():
    seen, rewritten = Scenario(), Scenario()
    early = parse_note(seen.checkpoint())
    seen.tested("x0", discovery=False)
    rewritten.tested("x0", discovery=True)
    rewritten.tested("x1")
    assert audit_records(rewritten.records).ok
    notes = [early, parse_note(seen.checkpoint())]
    [finding] = audit_records(rewritten.records, checkpoints=notes).findings
    assert (finding.event, finding.code) == (10, "checkpoint")
    assert "events 8 to 10" in finding.message
    assert "has rewritten" in finding.message


def test_a_checkpoint_by_another_key_or_of_another_ledger_is_no_witness():
    ledger = short_history()
    stranger = parse_note(sign_checkpoint(ledger.position.checkpoint, key_of("stranger")))
    [finding] = audit_records(ledger.records, checkpoints=[stranger]).findings
    assert "did not sign" in finding.message
    other = parse_note(Scenario(nonce="1" * 32).checkpoint())
    [finding] = audit_records(ledger.records, checkpoints=[other]).findings
    assert finding.code == "ledger"


def test_a_checkpoint_beyond_the_last_audited_event_is_not_passed_over():
    ledger = short_history()
    with pytest.raises(InputError, match="stops at event 9"):
        audit_records(ledger.records, checkpoints=[parse_note(ledger.checkpoint())], at=9)
