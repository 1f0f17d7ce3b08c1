import json
import re
import shutil
import stat

import pytest

from qpd.messages import commands
from qpd.web.settings import Settings
from qpd.web.tokens import Tokens
from tests.support.cli import qpd
from tests.support.forgery import short_history
from tests.support.scenario import Scenario
from tests.support.serving import PUBLIC, bearer, serving, store

SECRETS = re.compile(
    r"north|south|\bx\d+\b(?!=)|nowhere|secret |onerror|HYPERLINK|simulated|log_p_value"
)
EXAMPLES = {"number": 8, "name": "north", "test": "t", "effect": 0.1, "power": 0.8, "old_size": 1}
OPEN_TO_ALL = {
    *("", "/quote", "/menu", "/series", "/queue", "/history", "/history.csv", "/stream"),
    *("/checkpoint", "/checkpoint.txt", "/proofs/inclusion", "/proofs/consistency", "/audit"),
    "/proofs/keys",
}
HTML = {"accept": "text/html"}


@pytest.fixture
def guarded(tmp_path):
    """A public server on a history that the test may add to."""
    ledger = short_history()
    with serving(store(tmp_path, ledger), read_only=True, **PUBLIC) as served:
        served.scenario = ledger
        yield served


def every_route(served, token=None):
    """Taken from the OpenAPI document, so that a new route is tested too."""
    start = "/api/ledgers/{ledger}"
    for path, methods in served.http.get("/openapi.json").json()["paths"].items():
        if path.startswith(start) and not path.endswith("/commands"):
            wanted = [each for each in methods["get"]["parameters"] if each["in"] == "query"]
            query = {each["name"]: EXAMPLES[each["name"]] for each in wanted if each["required"]}
            query |= {"after": 0, "seconds": 0} if path.endswith("/stream") else {}
            route = path.removeprefix(start)
            yield route, served.get(route.format(**EXAMPLES), token, expect=None, **query)


def messages(lines):
    return (json.loads(line[6:]) for line in lines if line.startswith("data: "))


@pytest.mark.parametrize(
    ("host", "is_public"),
    [
        *((host, False) for host in ("127.0.0.1", "127.8.8.8", "::1", "localhost")),
        *((host, True) for host in ("0.0.0.0", "::", "", "192.0.2.1", "localhost.example.org")),
    ],
)
def test_only_loopback_is_private(host, is_public):
    assert Settings(host=host).is_public is is_public
    assert Settings(host=host, require_tokens=True).is_public


def test_the_public_sees_costs_and_totals_and_nothing_else(public):
    answers = dict(every_route(public))
    assert {route for route, answer in answers.items() if answer.is_success} == OPEN_TO_ALL
    for route, answer in answers.items():
        assert answer.status_code in (200, 401)
        assert not SECRETS.search(answer.text), route
    public.get("/history", member="north", expect=401)
    public.get("/history.csv", member="north", expect=401)
    public.get("/members/nobody/statement", expect=401)


def test_the_public_pages_hold_no_details(public):
    opened = ("", "/trends", "/activity", "/audit", "/sign-in")
    closed = ("/tests", "/tests/8", "/members", "/activity?member=nobody")
    for page in (*opened, *closed):
        response = public.http.get(public.pages + page, headers=HTML)
        assert response.status_code == (200 if page in opened else 401)
        assert not SECRETS.search(response.text), page


@pytest.mark.parametrize(("holder", "role"), [("south", "member"), ("journal", "auditor")])
def test_a_token_opens_every_route(public, holder, role):
    answers = dict(every_route(public, public.token(holder, role)))
    assert all(answer.is_success for answer in answers.values())
    for route in ("/queue", "/history", "/history.csv", "/stream", "/records"):
        assert "secret waiting" in answers[route].text


def test_tokens_are_made_listed_and_revoked_by_command(guarded):
    home = ("--home", guarded.home.path)
    secret = qpd("token", "new", "north", *home).out.strip()
    other = qpd("token", "new", "journal", "--auditor", "--json", *home).json
    path = guarded.home.path / "tokens.json"
    assert stat.S_IMODE(path.stat().st_mode) == 0o600
    assert secret.split("_")[2] not in path.read_text() + qpd("token", "list", *home).out
    shutil.rmtree(guarded.home.cache)
    guarded.get("/members", secret)

    qpd("token", "revoke", "north", *home)
    assert guarded.get("/members", secret, 401).json()["error"] == "token_revoked"
    guarded.get("/members", other["token"])
    assert [each["state"] for each in qpd("token", "list", "--json", *home).json] == [
        "revoked",
        "valid",
    ]
    qpd("token", "revoke", other["id"], *home)
    guarded.get("/members", other["token"], 401)
    assert "not a current member" in qpd("token", "new", "nobody", *home, expect=2).err
    assert "No token" in qpd("token", "revoke", "nobody", *home, expect=2).err


def test_a_wrong_token_is_told_apart_from_none(guarded):
    stranger = Tokens(guarded.home).issue(Scenario(nonce="1" * 32).core, "north", "member")[1]
    assert guarded.get("/members", expect=401).json()["error"] == "token_missing"
    assert guarded.get("/members", "qpd_0", 401).json()["error"] == "token_unknown"
    assert guarded.get("/members", stranger, 403).json()["error"] == "token_for_another_ledger"


@pytest.mark.parametrize("content", ["{", '{"version": 2}'])
def test_a_token_file_that_cannot_be_read_lets_nobody_in(guarded, content):
    token = guarded.token("north")
    (guarded.home.path / "tokens.json").write_text(content)
    assert str(guarded.home.path) not in guarded.get("/members", token, 503).text
    guarded.get("/queue")
    error = qpd("token", "list", "--home", guarded.home.path, expect=None).err
    assert ("newer qpd" if "2" in content else "damaged") in error


def test_a_token_dies_with_its_member_and_stays_dead(guarded):
    ledger, token = guarded.scenario, guarded.token("north")
    ledger.do(commands.RevokeMember, "manager", name="north")
    store(guarded.home.path, ledger)
    assert "member was revoked" in guarded.get("/records", token, 401).text
    ledger.do(commands.AdmitMember, "manager", name="north", key=ledger.keys["north"].public)
    store(guarded.home.path, ledger)
    guarded.get("/records", token, 401)
    guarded.get("/records", guarded.token("north"))


def test_a_members_token_waits_until_every_revocation_has_been_read(guarded, monkeypatch):
    token = guarded.token("north")
    guarded.site.follower.stop()
    monkeypatch.setattr(guarded.site.follower, "has_caught_up", False)
    assert guarded.get("/records", token, 503).headers["retry-after"] == "1"


@pytest.mark.parametrize("revoked", ["token", "member"])
def test_a_revocation_ends_an_open_stream(guarded, revoked):
    ledger, headers = guarded.scenario, bearer(guarded.token("north"))
    with guarded.http.stream("GET", f"{guarded.api}/stream", headers=headers) as stream:
        heard = messages(stream.iter_lines())
        assert next(heard)["event"] == len(ledger.records)
        ledger.request("x8", label="before")
        store(guarded.home.path, ledger)
        assert next(heard)["command"]["label"] == "before"
        assert next(heard)["type"] == "TestGranted"
        if revoked == "token":
            Tokens(guarded.home).revoke("north")
        else:
            ledger.do(commands.RevokeMember, "manager", name="north")
        ledger.request("x9", "south", label="after")
        store(guarded.home.path, ledger)
        assert [message.get("error") for message in heard] == ["token_revoked"]


def test_a_stream_resumes_after_its_last_event(guarded):
    address = f"{guarded.api}/stream?seconds=0&after=1"
    text = guarded.http.get(address, headers={"last-event-id": "13"}).text
    assert re.findall(r"^id: (\d+)", text, re.MULTILINE) == ["14", "15", "16"]


def test_signing_in_and_out(guarded):
    http, pages, token = guarded.http, guarded.pages, guarded.token("north")
    assert http.post(f"{pages}/sign-in", data={"token": "wrong"}).status_code == 401
    for wanted, granted in (("//example.org", pages), (f"{pages}/tests", f"{pages}/tests")):
        response = http.post(f"{pages}/sign-in", data={"token": token, "next": wanted})
        assert response.headers["location"] == granted
    cookie = response.headers["set-cookie"]
    assert "HttpOnly" in cookie
    assert "SameSite=lax" in cookie
    assert token not in cookie
    guarded.get("/members")
    http.post(f"{pages}/sign-out")
    kept = {"cookie": cookie.partition(";")[0]}
    assert http.get(f"{guarded.api}/members", headers=kept).status_code == 401
