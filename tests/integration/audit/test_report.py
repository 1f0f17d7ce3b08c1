import shutil
from pathlib import Path

import pytest
from playwright.sync_api import sync_playwright

from tests.support.audited import tamper
from tests.support.cli import qpd
from tests.support.needs import missing

QUIET = ("--disable-background-networking", "--disable-component-update", "--disable-sync")


@pytest.mark.browser
def test_the_report_in_a_browser_fetches_nothing_and_shows_markup_as_text(home):
    chromium = shutil.which("chromium") or shutil.which("chromium-browser") or missing("Chromium")
    qpd("audit", "--report", "report.html")
    address, fetched = Path("report.html").absolute().as_uri(), []
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=QUIET)
        page = browser.new_page(viewport={"width": 375, "height": 800})
        page.on("request", lambda request: fetched.append(request.url))
        page.goto(address)
        assert page.inner_text("h1") == "<i>Study</i>"
        assert "The audit passes" in page.inner_text(".verdict")
        assert '<script>document.title="run"</script><img src=x>' in page.inner_text("table")
        assert page.locator("script, img, i").count() == 0
        assert page.locator("svg").count() == page.locator("circle.mark").count() == 4
        assert page.evaluate("document.documentElement.scrollWidth") <= 375
    assert fetched == [address]


@pytest.mark.parametrize("number", [1, 2, 8])
def test_a_failed_audit_replaces_its_report_and_names_the_event(home, number):
    qpd("audit", "--report", "report.html")
    tamper(home.log, "DELETE FROM events WHERE number = ?", number)
    qpd("audit", "--report", "report.html", expect=1)
    page = Path("report.html").read_text()
    assert f"Event {number} is wrong" in page
    assert "The audit passes" not in page
