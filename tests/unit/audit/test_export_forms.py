import gzip
import io
import json

import pytest

from qpd import InputError, audit_file
from tests.support.scenario import Scenario


@pytest.fixture(scope="module")
def ledger():
    ledger = Scenario()
    for number in range(20):
        ledger.tested(f"x{number}", effect=0.5, label="Z\u00fcrich \u2028\x85 \U0001f9ec\r\n")
    return ledger


@pytest.fixture
def text(ledger):
    return "".join(record.decode() + "\n" for record in ledger.records)


def as_array(text):
    return "[\n" + text.rstrip("\n").replace("\n", ",\n") + "\n]\n"


def audited(content):
    return audit_file(io.BytesIO(content), progress=lambda *_: None)


FORMS = {
    "plain": lambda text: text.encode(),
    "no last line end": lambda text: text[:-1].encode(),
    "CRLF": lambda text: text.replace("\n", "\r\n").encode(),
    "CR": lambda text: text.replace("\n", "\r").encode(),
    "blank lines and spaces": lambda text: ("\n" + text.replace("\n", " \n\n")).encode(),
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "PowerShell": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "UTF-16 LE unmarked": lambda text: text.encode("utf-16-le"),
    "UTF-16 BE unmarked": lambda text: text.encode("utf-16-be"),
    "UTF-32": lambda text: text.encode("utf-32"),
    "gzip": lambda text: gzip.compress(text.encode()),
    "array": lambda text: as_array(text).encode(),
    "all at once": lambda text: gzip.compress(as_array(text).encode("utf-16")),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_head(ledger, text, form):
    result = audited(FORMS[form](text))
    assert (result.findings, result.head) == ((), ledger.position.chain.head)


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda _: b"", "is empty"),
        (lambda _: b"id,age\n1,40\n", "not a ledger's exported history"),
        (lambda _: b"PK\x03\x04", "zip"),
        (lambda text: b"SQLite format 3\0" + text.encode(), "give the folder"),
        (lambda text: json.dumps(json.loads(as_array(text)), indent=2).encode(), "reformatted"),
        (lambda text: as_array(text).replace("\n", "").encode(), "reformatted"),
        (lambda _: b'{"format":"qpd-receipt"}', "qpd verify"),
        (lambda _: Scenario().checkpoint().encode(), "--checkpoint"),
    ],
)
def test_another_kind_of_file_is_named(text, spoil, cause):
    with pytest.raises(InputError, match=cause):
        audited(spoil(text))


@pytest.mark.parametrize(
    ("spoil", "event", "cause"),
    [
        (lambda text: ("X" + text[1:]).encode(), 1, "layout"),
        (lambda text: text[:-50].encode(), 67, "cut short"),
        (lambda text: as_array(text)[:-2].encode(), 68, "cut short"),
        (lambda text: (as_array(text) + text).encode(), 68, "after the end"),
        (lambda text: gzip.compress(text.encode())[:-4], 68, "gzip"),
        (lambda text: text.encode() + b"x" * 3_000_000, 68, "layout"),
        (lambda text: text.encode("cp1252", "replace"), 8, "encoding"),
        (lambda text: text.encode().decode("cp437").encode("utf-16"), 8, "encoding"),
    ],
)
def test_a_damaged_file_names_the_event_and_the_cause(text, spoil, event, cause):
    [finding] = audited(spoil(text)).findings
    assert finding.event == event
    assert cause in finding.message
