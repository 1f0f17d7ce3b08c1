import shlex
import shutil

import pytest
from playwright.sync_api import expect

from qpd.web import static_files
from qpd.web.tokens import Tokens
from tests.support.histories import MARKUP, busy_history
from tests.support.serving import PUBLIC, serving, store
from tests.support.tables import small_ledger

pytestmark = pytest.mark.browser


@pytest.fixture
def live(tmp_path):
    with small_ledger(tmp_path / "ledger") as ledger, serving(tmp_path / "ledger") as served:
        served.direct = ledger
        yield served


@pytest.fixture(scope="module")
def busy(tmp_path_factory):
    with serving(store(tmp_path_factory.mktemp("busy"), busy_history()), read_only=True) as served:
        yield served


def test_a_quote_falls_after_a_discovery_with_no_reload(live, open_page):
    page = open_page(live)
    page.evaluate("window.neverReloaded = true")
    page.select_option("#test", "t")
    expect(page.locator("#field-mu")).to_be_visible()
    page.fill("#effect", "0.25")
    page.fill("#power", "0.9")
    before = live.direct.quote("t", effect=0.25, power=0.9).cost
    expect(page.locator("#cost")).to_have_text(str(before))
    page.fill("#field-column", "half typ")

    assert live.direct.request("t", column="shifted", effect=0.5, power=0.8).discovery
    after = live.direct.quote("t", effect=0.25, power=0.9).cost
    assert after < before
    expect(page.locator("#cost")).to_have_text(str(after))
    expect(page.locator("#map [aria-pressed=true]")).to_have_text(str(after or "Free"))
    expect(page.locator("#field-column")).to_have_value("half typ")
    expect(page.locator("#field-column")).to_be_focused()
    assert page.evaluate("window.neverReloaded")


def test_the_other_pages_are_live_and_show_markup_as_text(live, open_page):
    pages = {path: open_page(live, path) for path in ("/activity", "/tests", "/trends", "/audit")}
    live.direct.request("t", column="shifted", effect=0.5, power=0.8, label=MARKUP)
    expect(pages["/trends"].locator("path.discovery")).to_have_count(3)
    expect(pages["/audit"].locator("#verdict")).to_contain_text(
        f"All {live.direct.status().events} events pass"
    )
    for page in (pages["/activity"], pages["/tests"]):
        expect(page.locator("main")).to_contain_text(MARKUP)
        expect(page.locator("main img")).to_have_count(0)
    page.get_by_role("link", name="shifted").click()
    expect(page.locator("#label")).to_have_text(MARKUP)
    assert not any(each.evaluate("window.hacked") for each in pages.values())


def test_the_explorer_works_by_keyboard_alone(busy, open_page):
    permissions = ["clipboard-read", "clipboard-write"]
    page = open_page(busy, "?test=t&effect=0.06&power=0.8", permissions=permissions)
    expect(page.locator("#pulse")).to_have_text("Live")

    def press(*keys):
        for key in keys:
            page.keyboard.press(key)

    press("Tab", "Enter", "Tab")
    expect(page.locator("#test")).to_be_focused()
    press(*["Tab"] * 6)
    expect(page.locator("[id='cell-0.06-0.8']")).to_be_focused()
    press("ArrowUp", "ArrowRight", "Enter")
    cost = busy.get("/quote", test="t", effect=0.05, power=0.9).json()["cost"]
    expect(page.locator("#cost")).to_have_text(f"{cost:,}")
    expect(page.locator("#map [aria-pressed=true]")).to_be_focused()
    press("Tab")
    page.keyboard.type("it's $HOME")
    expect(page.locator("#command")).to_contain_text("$HOME")
    press("Tab", "Tab", "Enter")
    expect(page.locator("#copy")).to_have_text("Copied")
    assert shlex.split(page.evaluate("navigator.clipboard.readText()"))[:11] == [
        *("qpd", "request", "t", "--effect", "0.05", "--power", "0.9"),
        *("--column", "it's $HOME", "--max-cost", str(cost)),
    ]


def test_the_explorer_works_with_no_script(busy, open_page):
    page = open_page(busy, "?test=t", java_script_enabled=False)
    page.click("[id='cell-0.05-0.9']")
    cost = busy.get("/quote", test="t", effect=0.05, power=0.9).json()["cost"]
    expect(page.locator("#cost")).to_have_text(f"{cost:,}")


def test_every_page_fits_a_phone(busy, open_page):
    page = open_page(busy, viewport={"width": 340, "height": 700}, color_scheme="dark")
    paths = (
        "",
        "/trends",
        "/activity",
        "/tests",
        "/tests/8",
        "/members",
        "/members/south",
        "/audit",
    )
    for path in paths:
        assert page.goto(busy.url + busy.pages + path).ok
        assert page.evaluate("document.documentElement.scrollWidth") == 340, path


def test_a_browser_signs_in_and_is_shut_out_when_its_token_is_revoked(tmp_path, open_page):
    with serving(store(tmp_path, busy_history()), read_only=True, **PUBLIC) as served:
        page = open_page(served, "/tests")
        page.get_by_label("Token").fill(served.token("north"))
        page.keyboard.press("Enter")
        expect(page.locator("main")).to_contain_text("secret waiting")
        expect(page.locator("#pulse")).to_have_text("Live")
        assert page.evaluate("document.cookie") == ""
        Tokens(served.home).revoke("north")
        expect(page.get_by_label("Token")).to_be_visible()
        expect(page.locator("main")).not_to_contain_text("secret waiting")


def test_an_open_page_takes_up_an_upgrades_styles(tmp_path, open_page, monkeypatch):
    home = store(tmp_path / "ledger", busy_history())
    with serving(home, read_only=True) as served:
        page = open_page(served, "/activity")
        expect(page.locator("#pulse")).to_have_text("Live")
    folder = shutil.copytree(static_files.FOLDER, tmp_path / "static")
    (folder / "figures.css").write_text("main { opacity: 0.5 }")
    monkeypatch.setattr(static_files, "FOLDER", folder)
    with serving(home, read_only=True, port=served.http.base_url.port):
        expect(page.locator("main")).to_have_css("opacity", "0.5")


def test_a_page_catches_up_after_its_server_restarts(tmp_path, open_page):
    ledger = busy_history()
    with serving(store(tmp_path, ledger), read_only=True) as served:
        page = open_page(served, "/activity")
        expect(page.locator("#pulse")).to_have_text("Live")
    expect(page.locator("#pulse")).to_have_text("Reconnecting")
    ledger.request("x20", label="while it was down")
    with serving(store(tmp_path, ledger), read_only=True, port=served.http.base_url.port):
        expect(page.locator("#queue")).to_contain_text("while it was down")
