"""A paused or closed ledger, over HTTP and on the pages."""

from qpd.messages.commands import Void
from tests.support.cli import qpd
from tests.support.scenario import Scenario
from tests.support.serving import PUBLIC, serving, store
from tests.support.tables import small_ledger


def test_the_state_is_public_and_the_managers_note_is_not(tmp_path):
    with small_ledger(tmp_path / "ledger") as ledger, serving(tmp_path / "ledger", **PUBLIC) as web:
        assert web.get().json()["state"] == "open"
        ledger.pause(note="a private matter")
        assert (web.get().json()["state"], web.get().json()["paused_by"]) == ("paused", "manager")
        pages = [web.http.get(web.pages + path).text for path in ("", "/activity")]
        assert all("This ledger is paused." in page for page in pages)
        assert "private matter" not in "".join(pages) + web.get().text

        remote = ["--home", tmp_path / "ledger", "--url", web.url, "--token", web.token("manager")]
        asked = ["t", "--column", "x0", "--effect", 0.8, "--power", 0.8, "--timeout", 1]
        assert "a private matter" in qpd("request", *asked, *remote, expect=3).err
        assert qpd("close", "--yes", "--json", *remote).json["state"] == "closed"
        assert "This ledger is closed." in web.http.get(web.pages).text


def test_void_tests_are_counted(tmp_path):
    history = Scenario()
    history.tested("x0")
    history.request("x1")
    history.settle(outcome=Void(code="too_few_rows", message="Simulated."))
    with serving(store(tmp_path, history), read_only=True) as web:
        assert [web.get().json()["totals"][key] for key in ("tests", "void")] == [2, 1]
        assert "1 void" in web.http.get(web.pages).text
    assert "1 void" in qpd("status", "--home", tmp_path).out
