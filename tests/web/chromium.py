"""What the tests of the page do and expect."""

from importlib.util import find_spec

import pytest

from tests.web.support import PATIENCE_SECONDS

if find_spec("playwright") is None:
    pytest.skip("the browser tests need the 'test' extra", allow_module_level=True)

from playwright.sync_api import expect

expect.set_options(timeout=1000 * PATIENCE_SECONDS / 4)


def press(page, *keys):
    for key in keys:
        page.keyboard.press(key)


def shows(page, selector, text):
    expect(page.locator(selector)).to_contain_text(text)


def confirm(page, title):
    expect(page.locator("#dialog-title")).to_have_text(title)
    press(page, "Enter")
