import pytest

from qpd import Ledger
from qpd.messages.signing import sign
from tests.support.brokers import local_broker
from tests.support.cli import qpd
from tests.support.scenario import Scenario, key_of
from tests.support.serving import PATIENCE_SECONDS, PUBLIC, serving, until
from tests.support.stack import Stack

pytestmark = pytest.mark.kafka


def test_a_member_that_cannot_reach_the_broker_works_through_the_server(bootstrap, tmp_path):
    server, member = tmp_path / "server", tmp_path / "member"
    with Stack(bootstrap, tmp_path).start() as stack:
        first, second = stack.open_ledger("first"), stack.open_ledger("second")
        first.add_member("east", key=qpd("key", "new", "east", "--home", member).out)
        first.transfer(50, to="east")
        with serving(server, broker=stack.address, **PUBLIC) as served:
            assert served.site.models.heads.keys() == {first.id, second.id}
            assert "--ledger" in qpd("token", "new", "east", "--home", server, expect=2).err
            token = qpd("token", "new", "east", "--home", server, "--ledger", first.id).out
            assert "2 ledgers" in qpd("status", "--home", member, "--url", served.url, expect=2).err

            where = {"url": served.url, "token": token, "timeout_seconds": PATIENCE_SECONDS}
            with Ledger.open(member, ledger=first.id, **where) as east:
                quote = east.quote("t", effect=0.3, power=0.8)
                outcome = east.request("t", column="shifted", effect=0.3, power=0.8, id="one")
                assert (outcome.discovery, outcome.cost) == (True, quote.cost)
                assert first.result("one") == outcome
                assert east.audit().ok
                [request] = [e.cause for e in east.events() if e.body.type == "TestRequested"]

            def post(ledger, signed):
                address, json = f"/api/ledgers/{ledger}/commands", "application/json"
                headers = {"content-type": json}
                return served.http.post(address, content=signed.wire, headers=headers).status_code

            published, stranger = len(stack.read(stack.broker.requests)), Scenario()
            assert post(first.id, request) == 202
            assert post(first.id, sign(request.command, key_of("forger"))) == 403
            assert post(stranger.ledger, stranger.events[0].cause) == 404
            assert len(stack.read(stack.broker.requests)) == published

            first.revoke_member("east")
            headers = {"authorization": f"Bearer {token.strip()}"}
            address = f"/api/ledgers/{first.id}/members"
            until(lambda: served.http.get(address, headers=headers).status_code == 401)

        with serving(server, broker=stack.address) as served:
            where = ("--home", stack.new_home().path, "--url", served.url, "--timeout", 120)
            opened = qpd("init", stack.folder / "600.csv", "--json", *where).json
            assert (opened["samples"], opened["copy_of"]) == (600, served.url)


def test_the_server_rides_out_a_broker_outage_and_says_that_it_may_be_behind(tmp_path):
    design = {"effect": 0.3, "power": 0.8}
    with local_broker(tmp_path / "broker") as broker, Stack(broker.bootstrap, tmp_path) as stack:
        ledger = stack.start().open_ledger()
        with serving(tmp_path / "server", broker=stack.address) as served:

            def is_following_at(event):
                status = served.get().json()
                return status["following"] and status["event"] == event

            before = ledger.quote("t", **design).model_dump(mode="json")
            until(lambda: is_following_at(before["event"]))
            broker.kill_node()
            until(lambda: not served.get().json()["following"], "the server to notice the outage")
            assert served.get("/quote", test="t", **design).json() == before

            broker.start_node()
            assert ledger.request("t", column="shifted", **design).discovery
            after = ledger.quote("t", **design).model_dump(mode="json")
            until(lambda: is_following_at(after["event"]))
            assert served.get("/quote", test="t", **design).json() == after != before
