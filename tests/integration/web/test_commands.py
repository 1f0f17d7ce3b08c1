import json
from contextlib import closing

import pytest

from qpd.client.asking import request_of
from qpd.log.sqlite import SqliteLog
from qpd.messages import commands
from qpd.messages.signing import sign
from tests.support.scenario import Scenario, key_of
from tests.support.serving import until


def asking(real, column, member="north", key=None):
    fields = {"test": "t", "effect": 0.5, "power": 0.8, "column": column}
    command = request_of(real.ledger, fields | {"member": member, "id": column})
    return sign(command, key or real.home.keyring.newest(member))


def test_a_posted_request_is_run_and_a_replay_changes_and_reveals_nothing(real):
    signed = asking(real, "shifted")
    before = real.get().json()["totals"]["tests"]
    respaced = json.dumps(json.loads(signed.wire), indent=2)
    assert real.post(respaced).status_code == 202
    until(lambda: real.get().json()["totals"]["tests"] == before + 1)
    assert real.direct.result("shifted").discovery is True
    events = real.direct.status().events
    again = real.post(signed.wire)
    assert (again.status_code, again.json()) == (202, {"status": "accepted", "event": events})
    assert real.direct.status().events == events


def test_a_refusal_is_in_the_history_and_not_in_the_answer(real):
    response = real.post(asking(real, "nowhere").wire)
    assert (response.status_code, response.json().keys()) == (202, {"status", "event"})
    assert real.direct.result("nowhere").reason == "unknown_variable"


def test_forgeries_get_one_answer_and_go_to_the_dead_letters(real):
    real.post(asking(real, "x1").wire)
    real.direct.result("x1", wait=True)
    events, forger = real.direct.status().events, key_of("forger")
    forged = [("x1", "north"), ("x2", "north"), ("unheard", "north"), ("x2", "nobody")]
    answers = [real.post(asking(real, *each, forger).wire) for each in forged]
    assert {(answer.status_code, answer.text) for answer in answers} == {(403, answers[0].text)}
    assert real.direct.status().events == events
    with closing(SqliteLog(real.home.log)) as log:
        codes = [letter.code for letter in log.dead_letters()]
    assert codes == ["bad_signature"] * 3 + ["unknown_sender"]


@pytest.mark.parametrize(
    "body",
    [b"", b"null", b"\xff", b"[" * 100_000, b'{"command":{}}', b'{"command":"\\ud800"}'],
    ids=range(6),
)
def test_garbage_is_bad_input(real, body):
    assert real.post(body).status_code == 422


def test_a_command_must_be_json_and_for_this_ledger(real):
    assert real.post(asking(real, "x3").wire, **{"content-type": "text/plain"}).status_code == 415
    assert real.post(Scenario().asking().wire).json()["error"] == "wrong_ledger"


def test_rows_that_the_server_lacks_cannot_be_attested(real):
    header = {"version": 1, "ledger": real.ledger, "sender": "custodian", "id": "d"}
    command = commands.AttestDeposit(**header, member="north", rows=10, digest="0" * 64)
    response = real.post(sign(command, real.home.keyring.newest("custodian")).wire)
    assert (response.status_code, response.json()["error"]) == (409, "rows_missing")


def test_the_server_finishes_a_test_that_was_left_open(real):
    real.direct.request("t", column="x4", effect=0.5, power=0.8, wait=False)
    until(lambda: real.get("/queue").json()["running"] == 0)


def test_a_read_only_server_takes_nothing(local, history):
    assert local.post(history.asking().wire).json()["error"] == "read_only"
