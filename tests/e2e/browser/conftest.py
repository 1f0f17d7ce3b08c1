import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.support.needs import missing
from tests.support.serving import PATIENCE_SECONDS

QUIET = (
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
)


# Playwright keeps an event loop running in this thread, so it must not outlive these tests.
@pytest.fixture(scope="module")
def browser():
    found = filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome")))
    path = next(found, None) or missing("Chromium on PATH")
    expect.set_options(timeout=500 * PATIENCE_SECONDS)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=QUIET)
        yield browser
        browser.close()


@pytest.fixture
def open_page(browser):
    """Any script error, breach of the page's policy or request to another host fails the test."""
    contexts, faults = [], []

    def open_page(served, path="", **options):
        contexts.append(browser.new_context(**options))
        page = contexts[-1].new_page()
        page.set_default_timeout(500 * PATIENCE_SECONDS)
        page.on("pageerror", faults.append)
        page.on("console", lambda m: "Content Security" in m.text and faults.append(m.text))
        page.on("request", lambda r: r.url.startswith(served.url) or faults.append(r.url))
        page.goto(served.url + served.pages + path)
        return page

    yield open_page
    for context in contexts:
        context.close()
    assert not faults
