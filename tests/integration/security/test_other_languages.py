"""docs/other-languages.md, with openssl and kcat, on a broker with TLS and the shipped ACLs."""

import json
import shutil

import jsonschema
import pytest

from tests.support.cli import qpd
from tests.support.needs import ROOT, missing
from tests.support.pages import examples, run_script, run_section
from tests.support.stack import eventually

pytestmark = pytest.mark.kafka

PAGE = "other-languages.md"


def check_against_asyncapi(message, record):
    components = json.loads((ROOT / "schemas" / "asyncapi.json").read_text())["components"]
    payload = components["messages"][message]["payload"]
    validator = jsonschema.Draft7Validator({"allOf": [payload], "components": components})
    validator.validate(record)
    assert not validator.is_valid(record | {"stray": 1})


def test_a_request_signed_by_openssl_and_published_by_kcat_is_served_once(
    secured, opened, tmp_path
):
    if not shutil.which("kcat"):
        missing("kcat")
    ledger, manager, _ = opened
    shutil.copy(secured.broker.ca_file, tmp_path / "ca.pem")
    given = {"HOST_AND_PORT": secured.broker.bootstrap, "PASSWORD": secured.plain_password}
    given["MECHANISM"] = "PLAIN"

    def section(heading):
        return run_section(PAGE, heading, tmp_path, LEDGER=ledger, **given)

    section("Make a key")
    qpd("member", "add", "north", "--key", tmp_path / "north.pub", *manager)
    qpd("transfer", 100, "--to", "north", *manager)
    section("Connect")
    section("Sign and publish")
    section("Sign and publish")
    check_against_asyncapi("command", json.loads((tmp_path / "record.json").read_text()))

    # 0.30 is the same number, but its bytes are not those of RFC 8785.
    [script] = examples(PAGE, "Sign and publish")
    run_script(script.replace("0.3,", "0.30,").replace("-1", "-2"), tmp_path, LEDGER=ledger)
    [letter] = eventually(
        lambda: [json.loads(x) for x in section("If no event comes").splitlines() if ledger in x]
    )
    assert letter["code"] == "bad_signature"
    check_against_asyncapi("deadLetter", letter)

    eventually(lambda: qpd("status", "--json", *manager).json["tests"])
    records = [json.loads(line) for line in section("Read the answer").splitlines()]
    requested, granted, settled = (record["event"]["body"] for record in records)
    assert (requested["type"], settled["type"]) == ("TestRequested", "TestSettled")
    assert settled["discovery"]
    audit = qpd("audit", "--json", *manager).json
    assert audit["balances"]["north"] == 100 - granted["cost"] < 100
    for record in records:
        check_against_asyncapi("event", record)
