import re
from contextlib import ExitStack

import pytest

from qpd.web.settings import MAX_BODY_BYTES, MAX_STREAMS_EACH
from tests.support.scenario import Scenario
from tests.support.serving import bearer, serving, store


@pytest.mark.parametrize(
    ("host", "status"),
    [
        *((host, 200) for host in ("localhost:1", "127.0.0.1", "[::1]:80")),
        *((host, 403) for host in ("example.org", "127.0.0.1.example.org:80", "localhost.evil")),
    ],
)
def test_on_loopback_only_loopback_names_are_answered(local, host, status):
    assert local.http.get(f"{local.api}/members", headers={"host": host}).status_code == status


@pytest.mark.parametrize("header", ["x-forwarded-for", "forwarded", "x-real-ip", "via"])
def test_a_request_through_an_unannounced_proxy_is_the_publics(local, header):
    response = local.http.get(f"{local.api}/members", headers={header: "127.0.0.1"})
    assert response.status_code == 401


@pytest.mark.parametrize(
    "headers",
    [
        {"origin": "https://example.org"},
        {"origin": "null"},
        {"origin": "http://["},
        {"sec-fetch-site": "cross-site"},
        {"sec-fetch-site": "same-site"},
    ],
)
def test_another_sites_page_cannot_post(local, headers):
    for path in (f"{local.api}/commands", f"{local.pages}/sign-in", f"{local.pages}/sign-out"):
        assert local.http.post(path, headers=headers).json()["error"] == "cross_site"


@pytest.mark.parametrize("is_chunked", [False, True])
def test_a_body_has_a_limit(local, is_chunked):
    body = b" " * (MAX_BODY_BYTES + 1)
    response = local.post(iter([body]) if is_chunked else body)
    assert (response.status_code, response.json()["error"]) == (413, "too_large")


def test_a_rate_has_a_limit_for_each_caller(tmp_path):
    settings = {"proxy": "127.0.0.1", "rate_limit": 0.01, "read_only": True}
    with serving(store(tmp_path, Scenario()), **settings) as served:
        token = served.token("north")

        def status(address, token=None):
            headers = {"x-forwarded-for": address} | bearer(token)
            return served.http.get("/health", headers=headers).status_code

        assert [status("192.0.2.1"), status("192.0.2.1"), status("192.0.2.2")] == [204, 429, 204]
        assert [status("192.0.2.1", token), status("192.0.2.3", token)] == [204, 429]
        assert status("192.0.2.1", "made-up") == 429
        assert [status("2001:db8::1"), status("2001:db8::2")] == [204, 429]
        assert 1 <= int(served.get(expect=429).headers["retry-after"]) <= 100


def test_a_caller_cannot_name_itself_unless_it_is_the_proxy(tmp_path):
    with serving(store(tmp_path, Scenario()), require_tokens=True, rate_limit=0.01) as served:
        headers = [{"x-forwarded-for": f"192.0.2.{n}"} for n in (1, 2)]
        assert [served.http.get("/health", headers=h).status_code for h in headers] == [204, 429]


def test_open_streams_have_a_limit(public):
    with ExitStack() as stack:
        held = []
        for _ in range(MAX_STREAMS_EACH):
            stream = stack.enter_context(public.http.stream("GET", f"{public.api}/stream"))
            held.append(stream.iter_lines())
            next(held[-1])
        public.get("/stream", seconds=0, expect=429)
        public.get("/stream", public.token("north"), seconds=0)


@pytest.mark.parametrize("page", ["{pages}", "{pages}/trends", "{pages}/nothing", "/docs"])
def test_pages_allow_and_name_nothing_from_elsewhere(local, page):
    response = local.http.get(page.format(pages=local.pages), headers={"accept": "text/html"})
    policy = response.headers["content-security-policy"]
    assert set(re.findall(r" (\S+?)(?:;|$)", policy)) == {"'none'", "'self'"}
    assets = re.findall(r'<(?:link|script|img)[^>]* (?:src|href)="([^"]*)"', response.text)
    assert assets
    assert all(a.startswith("/static/") and local.http.get(a).is_success for a in assets)
