"""Headless Chromium for tests. Import the fixtures into a conftest.py: `from tests.browser import browser, tab`."""

import os
import shutil
from urllib.parse import urlsplit

import pytest

_QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]


def need(found, what):
    """An outside tool. A developer may lack it; CI may not."""
    if not found:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{what} is not installed")
    return found


@pytest.fixture(scope="package")
def browser():
    names = (os.environ.get("CHROMIUM", "chromium"), "chromium-browser", "google-chrome", "msedge")
    path = need(next(filter(None, map(shutil.which, names)), None), "Chromium (on PATH, or named by CHROMIUM)")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=path, args=_QUIET)
        yield chromium
        chromium.close()


@pytest.fixture
def tab(browser):
    """A Playwright page. It lists in `outside` each request that would have left this computer, none of which is
    sent, in `errors` each uncaught error, and in `dialogs` each alert, which is how injected script shows itself."""
    context = browser.new_context(viewport={"width": 1280, "height": 900})
    page = context.new_page()
    page.set_default_timeout(60_000)
    page.outside, page.errors, page.dialogs = [], [], []

    def leaves(url):
        parts = urlsplit(url)
        return parts.scheme not in ("file", "data", "blob", "about") and parts.hostname not in ("127.0.0.1", "::1")

    context.route(leaves, lambda route: (page.outside.append(route.request.url), route.abort()))
    page.on("pageerror", lambda error: page.errors.append(str(error)))
    page.on("dialog", lambda dialog: (page.dialogs.append(dialog.message), dialog.dismiss()))
    yield page
    context.close()
