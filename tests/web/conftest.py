import os
import shutil

import pytest

from tests.web.support import make_library, serving

QUIET_FLAGS = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-gpu",
    "--disable-quic",
    "--disable-sync",
    "--no-first-run",
]


@pytest.fixture(scope="session")
def shared_site(tmp_path_factory):
    """For tests that change nothing."""
    folder = tmp_path_factory.mktemp("shared-site")
    make_library(folder)
    with serving(folder, max_upload_bytes=1_000_000, allowed_hosts=("Photos.test",)) as site:
        yield site


@pytest.fixture
def library(tmp_path):
    make_library(tmp_path)
    return tmp_path


@pytest.fixture
def site_on_each_database(tmp_path, db):
    make_library(tmp_path, db)
    with serving(tmp_path, db=db) as site:
        yield site


@pytest.fixture
def site(library):
    with serving(library) as site:
        yield site


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        on_path = shutil.which("chromium") or shutil.which("chromium-browser")
        executable = on_path or playwright.chromium.executable_path
        if not os.path.exists(executable):
            pytest.skip("no Chromium: install it, or run `playwright install chromium`")
        browser = playwright.chromium.launch(executable_path=executable, args=QUIET_FLAGS)
        yield browser
        browser.close()


@pytest.fixture
def page(browser):
    """Fails its test on a script error, an alert, a breach of the policy or an outside request."""
    page, faults = browser.new_page(viewport={"width": 1400, "height": 860}), []

    def on_message(message):
        if message.type == "error" and "Failed to load resource" not in message.text:
            faults.append(message.text)

    def on_request(request):
        if not request.url.startswith(("http://127.0.0.1:", "data:")):
            faults.append(request.url)

    page.on("pageerror", lambda error: faults.append(error))
    page.on("dialog", lambda dialog: faults.append(dialog))
    page.on("console", on_message)
    page.on("request", on_request)
    yield page
    page.close()
    assert faults == []
