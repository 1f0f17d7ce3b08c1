"""Servers that keep running while their ledger moves to the broker and back."""

import shutil

import pytest

from tests.support.cli import qpd
from tests.support.serving import serving, until
from tests.support.stack import shared_stack

pytestmark = pytest.mark.kafka


def test_only_the_server_beside_the_ledger_takes_commands(
    bootstrap, pytestconfig, tmp_path_factory, tmp_path
):
    stack = shared_stack(bootstrap, pytestconfig, tmp_path_factory)
    home = stack.embedded_ledger(tmp_path.name)
    member = tmp_path / "member"
    shutil.copytree(home.keyring.folder, member / "keys")

    def ask(served, column, expect=0):
        design = ("--column", column, "--effect", 0.25, "--power", 0.8, "--id", column)
        where = ("--home", member, "--url", served.url, "--timeout", 120)
        return qpd("request", "t", *design, *where, "--json", expect=expect)

    def hand_over(old, new, column):
        until(lambda: old.get("/commands", expect=None).status_code == 409, "the old to close")
        until(lambda: new.get("/commands", expect=None).status_code == 200, "the new to open")
        assert ask(old, column, expect=1).json["reason"] == "moved"
        return ask(new, column).json["cost"]

    with serving(home) as at_folder:
        costs = [ask(at_folder, "x0").json["cost"]]
        qpd("move", "--to-broker", "--home", home.path, *stack.flag)
        place = {"broker": stack.address, "ledger": home.ledger_id()}
        with serving(tmp_path / "server", **place) as at_broker:
            costs.append(hand_over(at_folder, at_broker, "x1"))
            qpd("move", "--to-folder", "--home", home.path, *stack.flag)
            costs.append(hand_over(at_broker, at_folder, "x2"))
            qpd("move", "--to-broker", "--home", home.path, *stack.flag)
            costs.append(hand_over(at_folder, at_broker, "x3"))
            audit = qpd("audit", "--home", member, "--url", at_broker.url, "--json").json
    assert (audit["tests"], audit["balances"]) == (4, {"manager": 300 - sum(costs)})
