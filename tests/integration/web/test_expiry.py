"""Tokens that expire. The clock that tokens are held against is moved, so nothing waits."""

import json
import re
import time

import pytest

from qpd.errors import InputError
from qpd.ledger.narration import timestamp
from qpd.web.expiry import parse_expiry
from qpd.web.tokens import digest_of
from tests.support.cli import qpd
from tests.support.scenario import Scenario
from tests.support.serving import bearer, serving, store

NOON_MS = 1_893_499_200_000
"""2030-01-01T12:00Z."""


@pytest.fixture
def two_hours_pass(monkeypatch):
    later = int(1000 * (time.time() + 7200))
    return lambda: monkeypatch.setattr("qpd.web.tokens.now_ms", lambda: later)


def new_token(served, *flags, holder="north"):
    return qpd("token", "new", holder, "--json", "--home", served.home.path, *flags).json


@pytest.mark.parametrize(
    ("typed", "end"),
    [
        ("45s", "2030-01-01T12:00:45"),
        ("30min", "2030-01-01T12:30:00"),
        ("12h", "2030-01-02T00:00:00"),
        (" 90D", "2030-04-01T12:00:00"),
        ("2w", "2030-01-15T12:00:00"),
        ("2030-01-01", "2030-01-02T00:00:00"),
        ("2030-06-30T17:00+02:00", "2030-06-30T15:00:00"),
    ],
)
def test_an_expiry_is_a_length_a_last_day_or_a_time(typed, end):
    assert timestamp(parse_expiry(typed, NOON_MS)) == f"{end}.000Z"


@pytest.mark.parametrize(
    ("typed", "words"),
    [
        ("3m", "minutes or months"),
        ("2030-06-30T17:00", "UTC or local"),
        *((typed, "never work") for typed in ("0d", "2029-12-31")),
        *((typed, "too far") for typed in ("9999-12-31", "9" * 20 + "w")),
        *((typed, "such as 90d") for typed in ("", "90", "-1d", "01/02/2031", "2030-02-30")),
    ],
)
def test_an_unclear_expiry_is_refused(typed, words):
    with pytest.raises(InputError, match=words):
        parse_expiry(typed, NOON_MS)


def test_a_token_ends_for_programs_streams_and_browsers(real, two_hours_pass):
    short, lasting = new_token(real, "--expires", "1h"), new_token(real)
    real.get("/members", short["token"])
    signed_in = real.http.post(f"{real.pages}/sign-in", data={"token": short["token"]})
    assert 3000 < int(re.search(r"Max-Age=(\d+)", signed_in.headers["set-cookie"])[1]) <= 3600
    real.get("/members")

    with real.http.stream("GET", f"{real.api}/stream", headers=bearer(short["token"])) as stream:
        lines = stream.iter_lines()
        next(lines)
        two_hours_pass()
        assert "token_expired" in "".join(lines)

    assert short["expires"] in real.get("/members", short["token"], 401).json()["message"]
    real.get("/members", expect=401)  # The browser still sends its cookie.
    assert "expired" in real.http.post(f"{real.pages}/sign-in", data={"token": short["token"]}).text
    real.get("/members", lasting["token"])
    listed = qpd("token", "list", "--json", "--home", real.home.path).json
    states = {each["id"]: each["state"] for each in listed}
    assert (states[short["id"]], states[lasting["id"]]) == ("expired", "valid")


def test_the_client_says_that_its_token_expired_and_whether_it_had_sent(
    real, tmp_path, two_hours_pass, monkeypatch
):
    real.direct.add_member("east", key=qpd("key", "new", "east", "--home", tmp_path).out)
    real.direct.transfer(50, to="east")
    place = ("--home", tmp_path, "--url", real.url)
    asking = ("transfer", 5, "--to", "north", "--id", "gift", *place, "--token")
    token, submit = new_token(real, "--expires", "1h", holder="east"), real.site.gateway.submit
    monkeypatch.setattr(real.site.gateway, "submit", lambda it: (submit(it), two_hours_pass()))

    in_flight = qpd(*asking, token["token"], expect=3).err
    assert all(words in in_flight for words in ("was sent", "has expired", "same ID"))
    assert "has expired" in qpd("status", *place, "--token", token["token"], expect=1).err
    qpd(*asking, new_token(real, holder="east")["token"])
    assert real.direct.status().balances["east"] == 45


def test_an_expired_token_has_no_rate_of_its_own(tmp_path, two_hours_pass):
    with serving(store(tmp_path, Scenario()), require_tokens=True, rate_limit=0.01) as served:
        token = new_token(served, "--expires", "1h")["token"]
        served.get()
        two_hours_pass()
        served.get("", token, 429)


def test_earlier_releases_and_this_one_share_a_file(public):
    """They read `tokens` in a file of version 1, and overlook every key that they do not know."""
    path, secret = public.home.path / "tokens.json", "qpd_0a1b2c3d_" + "5" * 64
    old = {"id": "0a1b2c3d", "holder": "journal", "role": "auditor", "ledger": public.ledger}
    old |= {"event": 3, "created": "2026-01-01T00:00:00.000Z", "revoked": None}
    path.write_text(json.dumps({"version": 1, "tokens": {digest_of(secret): old}}))

    short = new_token(public, "--expires", "1h")
    for each in (secret, short["token"]):
        public.get("/members", each)
    written = json.loads(path.read_text())
    assert (written["version"], list(written["tokens"])) == (1, [digest_of(secret)])

    qpd("token", "revoke", short["id"], "--home", public.home.path)
    assert public.get("/members", short["token"], 401).json()["error"] == "token_revoked"
    path.write_text(path.read_text().replace(short["expires"], "next June"))
    assert "damaged" in qpd("token", "list", "--home", public.home.path, expect=1).err
