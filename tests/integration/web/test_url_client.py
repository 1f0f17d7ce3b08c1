"""Commands with --url, from folders that hold only their own key."""

import html
import re
import shlex
import shutil
import socket

import pandas as pd
import pytest

from qpd import Ledger
from qpd.errors import IntegrityError, Unavailable
from qpd.testing.certificates import self_signed
from tests.support.cli import qpd
from tests.support.forgery import short_history
from tests.support.needs import missing
from tests.support.scenario import Scenario
from tests.support.serving import PUBLIC, serving, serving_process, store
from tests.support.tables import people, small_ledger

DESIGN = ("--effect", 0.5, "--power", 0.8)


def join(real, folder, name):
    """Returns the flags of a new member, who has 50 credits."""
    real.direct.add_member(name, key=qpd("key", "new", name, "--home", folder).out)
    real.direct.transfer(50, to=name)
    return "--home", folder, "--url", real.url, "--token", real.token(name)


def test_a_member_does_everything_over_http(real, tmp_path):
    east = join(real, tmp_path / "east", "east")
    quote = qpd("quote", "t", *DESIGN, "--json", *east).json
    asking = ("request", "t", *DESIGN, "--column", "shifted", "--id", "one", "--json", *east)
    outcome = qpd(*asking).json
    assert (outcome["discovery"], outcome["cost"]) == (True, quote["cost"])
    assert qpd(*asking).json == outcome
    slip = qpd("request", "t", *DESIGN, "--column", "shiftd", *east, expect=1)
    assert "Did you mean 'shifted'" in slip.out
    qpd("transfer", 5, "--to", "north", *east)
    assert qpd("statement", "east", "--json", *east).json["balance"] == 45 - quote["cost"]
    assert qpd("export", *east).out == qpd("export", "--home", real.home.path).out
    assert qpd("audit", "--json", *east).json["ok"]
    qpd("receipt", "one", "--output", tmp_path / "receipt", *east)
    qpd("verify", tmp_path / "receipt", "--ledger", real.ledger)
    offline = qpd("transfer", 1, "--to", "north", *east[:2], expect=1)
    assert f"The ledger is at {real.url}" in offline.err


def test_the_explorers_command_works_as_it_is_copied(real, tmp_path, monkeypatch):
    flags = join(real, tmp_path, "west")
    monkeypatch.setenv("QPD_HOME", str(tmp_path))
    monkeypatch.setenv("QPD_TOKEN", flags[-1])
    text = real.http.get(real.pages, params={"test": "t", "effect": 0.4, "column": "x9"}).text
    marked = re.search(r'<code id="command" data-live>(.*?)</code>', text)[1]
    words = shlex.split(html.unescape(re.sub("<.*?>", "", marked)))
    outcome = qpd(*words[1:], "--json").json
    assert (outcome["status"], outcome["member"]) == ("decided", "west")


def test_the_servers_own_folder_can_use_its_url_and_stays_the_ledger(real):
    token = real.token("manager")
    with Ledger.open(real.home.path, url=real.url, token=token) as ledger:
        assert ledger.request("t", column="x5", effect=0.5, power=0.8).status == "decided"
        assert ledger.deposit(people(20, seed=5, first_id=9000), member="north").credits == 20
        assert ledger.status().copy_of is None


def test_a_list_waits_for_room_in_the_queue_and_for_the_rate_limit(tmp_path):
    asked = pd.DataFrame({"test": "t", "column": [f"x{n}" for n in range(3)]})
    with (
        small_ledger(tmp_path / "ledger", max_queued=1),
        serving(tmp_path / "ledger", rate_limit=4) as served,
    ):
        shutil.copytree(served.home.keyring.folder, tmp_path / "member" / "keys")
        while served.http.get("/health").status_code != 429:
            pass
        with Ledger.open(tmp_path / "member", url=served.url) as ledger:
            sent = ledger.request_many(asked, effect=0.5, power=0.8, wait=False)
            outcomes = [ledger.result(each.id, wait=True) for each in sent]
    assert [each.status for each in outcomes] == ["decided"] * 3


def test_each_failure_is_named(real, tmp_path):
    flags = join(real, tmp_path / "west", "south")
    place, fresh = flags[:4], ("--home", tmp_path / "fresh")

    def error(*flags, code):
        return qpd("status", *flags, expect=code).err

    assert "needs a token" in error(*place, code=1)
    assert "does not know this token" in error(*place, "--token", "qpd_x", code=1)
    assert "plain ASCII" in error(*place, "--token", "é\n", code=2)
    real.direct.revoke_member("south")
    assert "revoked" in error(*flags, code=1)
    assert "has no ledger" in error(*fresh, "--url", real.url, "--ledger", "0" * 32, code=2)
    assert "server's own address" in error(*fresh, "--url", real.url + real.pages, code=2)
    assert "such as https://" in error(*fresh, "--url", "127.0.0.1:1", code=2)
    assert "secret" not in error(*fresh, "--url", "http://me:secret@127.0.0.1", code=2)
    assert not (tmp_path / "fresh").exists()

    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        url = f"http://127.0.0.1:{unused.getsockname()[1]}"
        down = qpd("request", "t", *DESIGN, "--id", "r", *place[:2], "--url", url, expect=3).err
    assert "Is `qpd serve` running" in down
    assert "Retrying with the same ID is safe" in down


def test_a_rate_limit_that_outlasts_the_timeout_is_named(tmp_path):
    with serving(store(tmp_path / "ledger", Scenario()), rate_limit=0.01) as served:
        error = qpd("status", "--url", served.url, "--home", tmp_path / "copy", expect=3).err
    assert "limiting your rate" in error


def test_a_server_without_the_keys_takes_no_request_and_keeps_its_paths_private(tmp_path):
    ledger = Scenario()
    with serving(store(tmp_path / "ledger", ledger), **PUBLIC) as served:
        response = served.post(ledger.asking().wire)
        assert (response.status_code, served.get().json()["event"]) == (503, len(ledger.records))
        assert str(tmp_path) not in response.text


@pytest.mark.parametrize(("tests", "words"), [(0, "was cut"), (3, "rewritten"), (5, "rewritten")])
def test_a_history_that_does_not_extend_the_copy_raises_the_alarm(tmp_path, tests, words):
    honest, other = short_history(), Scenario()
    for number in range(tests):
        other.tested(f"x{number}")
    with serving(store(tmp_path / "honest", honest), read_only=True) as served:
        head = qpd("status", "--json", "--url", served.url, "--home", tmp_path / "copy").json[
            "head"
        ]
    with (
        serving(store(tmp_path / "other", other), read_only=True) as served,
        Ledger.open(tmp_path / "copy", url=served.url) as ledger,
        pytest.raises(IntegrityError, match=words),
    ):
        ledger.status()
    assert qpd("status", "--json", "--home", tmp_path / "copy").json["head"] == head


def test_a_server_that_changes_a_record_is_caught(tmp_path, monkeypatch):
    from qpd.projections.view import View

    record = View.record
    with serving(store(tmp_path / "ledger", short_history()), read_only=True) as served:
        monkeypatch.setattr(View, "record", lambda *a: (record(*a) or b"").replace(b"x1", b"x7"))
        error = qpd("status", "--url", served.url, "--home", tmp_path / "copy", expect=1).err
    assert "Event 2 is wrong" in error


def test_a_long_history_comes_in_pages(tmp_path, monkeypatch, local, history):
    monkeypatch.setattr("qpd.web.api.live._PAGE_EVENTS", 7)
    with Ledger.open(tmp_path, url=local.url) as ledger:
        assert list(ledger.records()) == history.records
        assert ledger.checkpoint() == history.checkpoint()


def test_a_test_that_never_ends_is_named(tmp_path, local):
    with (
        Ledger.open(tmp_path, url=local.url, timeout_seconds=0.3) as ledger,
        pytest.raises(Unavailable, match="custodian has not reported"),
    ):
        ledger.result("running", wait=True)


def test_the_serve_command_over_tls_until_a_signal(tmp_path, monkeypatch):
    if not shutil.which("openssl"):
        missing("the openssl command")
    home, (both, authority) = store(tmp_path / "ledger", Scenario()), self_signed(tmp_path)
    flags = ("--tls-cert", both, "--require-tokens", "--rebuild")
    with serving_process(home.path, tmp_path / "log", *flags) as (child, url):
        assert url.startswith("https://127.0.0.1:")
        token = qpd("token", "new", "north", "--home", home.path).out.strip()
        status = ("status", "--url", url, "--token", token, "--home", tmp_path / "copy")
        assert "certificate" in qpd(*status, expect=3).err
        monkeypatch.setenv("SSL_CERT_FILE", str(authority))
        qpd(*status)
        port = url.rpartition(":")[2]
        assert "in use" in qpd("serve", "--home", home.path, "--port", port, expect=3).err
        assert child.stop() == 0
        assert "Traceback" not in child.output()


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ((), "There is no ledger"),
        (("--url", "http://127.0.0.1:1"), "not another server"),
        (("--proxy", "nginx"), "IP address"),
        (("--rate-limit", "nan"), "--rate-limit"),
        (("--tls-cert", "absent.pem"), "Cannot use absent.pem"),
    ],
)
def test_serve_refuses_bad_settings(tmp_path, flags, words):
    assert words in qpd("serve", "--port", 0, "--home", tmp_path / "none", *flags, expect=2).err
    assert not (tmp_path / "none").exists()
