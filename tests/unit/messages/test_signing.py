import contextlib
import json

import pytest
from cryptography.hazmat.primitives import serialization
from hypothesis import given, settings
from hypothesis import strategies as st

from qpd.errors import InputError
from qpd.messages.keys import PrivateKey, parse_public_key, public_key_to_pem, verify
from qpd.messages.records import parse_record
from qpd.messages.signing import DeadLetter, parse_signed
from qpd.messages.terms import SamplePrice
from qpd.stats.design import Question
from tests.support.scenario import Scenario, key_of

LEDGER = Scenario()
WIRE = LEDGER.asking().wire


def test_keys_and_signatures_agree_with_openssl():
    ours = key_of("north")
    theirs = serialization.load_pem_private_key(ours.to_pem().encode(), None)
    assert theirs.sign(b"text").hex() == ours.sign(b"text")
    public_pem = theirs.public_key().public_bytes(
        serialization.Encoding.PEM, serialization.PublicFormat.SubjectPublicKeyInfo
    )
    assert public_key_to_pem(ours.public) == public_pem.decode()
    assert parse_public_key(public_pem.decode().replace("\n", "\r\n")) == ours.public
    assert PrivateKey.from_pem(ours.to_pem()).public == ours.public
    assert not verify(ours.public, b"other", ours.sign(b"text"))


@pytest.mark.parametrize("text", [key_of("north").to_pem(), "0" * 64, "abc", ""])
def test_what_is_no_public_key_is_refused(text):
    with pytest.raises(InputError, match="key"):
        parse_public_key(text)


def test_key_order_and_spacing_on_the_wire_do_not_matter():
    envelope = json.loads(WIRE)
    envelope["command"] = dict(reversed(envelope["command"].items()))
    assert parse_signed(json.dumps(envelope, indent=3).encode()).wire == WIRE


@given(mu=st.floats(allow_nan=False, allow_infinity=False), label=st.text(max_size=40))
@settings(max_examples=200)
def test_any_number_and_text_survive_the_wire_and_the_log(mu, label):
    signed = LEDGER.asking(question=Question(column="nope", mu=mu), label=label)
    assert parse_signed(signed.wire) == signed
    assert (signed.command.question.mu, signed.command.label) == (mu, label)
    LEDGER.send(signed)
    assert parse_record(LEDGER.records[-1]).event == LEDGER.events[-1]


def test_a_label_cannot_imitate_the_records_layout():
    ledger = Scenario()
    ledger.request(
        label='x,"cause":{"command":{}}\n\u2028', question=Question(column="x0", mu=1e20)
    )
    assert [parse_record(record).event for record in ledger.records] == ledger.events


@pytest.mark.parametrize(
    ("record", "code"),
    [
        (None, "malformed"),
        (b"null", "malformed"),
        (b"\xff\xfe", "malformed"),
        (b"[" * 100_000, "malformed"),
        (
            b'{"command":' + b"[" * 500 + b"]" * 500 + b',"signature":"%b"}' % (b"0" * 128),
            "malformed",
        ),
        (b" " * 300_000 + WIRE, "too_large"),
        (WIRE[: WIRE.index(b',"signature"')] + b"}", "unsigned"),
        (WIRE.replace(b'"effect":0.1', b'"effect":NaN'), "malformed"),
        (WIRE.replace(b'"effect":0.1', b'"effect":1e999'), "malformed"),
        (WIRE.replace(b'"effect":0.1', b'"effect":' + b"9" * 5000), "malformed"),
        (WIRE.replace(b'"effect":0.1', b'"effect":"0.1"'), "malformed"),
        (WIRE.replace(b'"effect":0.1', b'"effect":0.1,"effect":0.2'), "malformed"),
        (WIRE.replace(b'"effect":0.1', b'"effect":0.1,"cost":0'), "malformed"),
        (WIRE.replace(b'"x0"', b'"\\ud800"'), "malformed"),
        (WIRE.replace(b'"version":1', b'"version":2'), "malformed"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_no_command_is_a_dead_letter(record, code):
    with pytest.raises(DeadLetter) as caught:
        parse_signed(record)
    assert caught.value.code == code


@given(place=st.integers(0, len(WIRE) - 1), cut=st.integers(0, 9), noise=st.binary(max_size=6))
@settings(max_examples=400)
def test_damage_gives_a_dead_letter_or_the_same_command_or_a_bad_signature(place, cut, noise):
    with contextlib.suppress(DeadLetter):
        signed = parse_signed(WIRE[:place] + noise + WIRE[place + cut :])
        assert signed.wire == WIRE or not signed.signed_by(key_of("north").public)


@pytest.mark.parametrize(("amount", "total"), [("0.10", "0.30"), ("12.5", "37.50"), ("40", "120")])
def test_money_is_exact(amount, total):
    assert SamplePrice(amount=amount, currency="EUR").of(3) == total
