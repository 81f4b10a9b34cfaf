import os
import shutil
from pathlib import Path

import pytest
from playwright.sync_api import expect, sync_playwright

expect.set_options(timeout=30_000)


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        found = shutil.which("chromium") or shutil.which("chromium-browser") or playwright.chromium.executable_path
        if not Path(found).exists():
            (pytest.fail if os.environ.get("CI") else pytest.skip)("Install Chromium to test the console in a browser.")
        browser = playwright.chromium.launch(executable_path=found)
        yield browser
        browser.close()


@pytest.fixture
def sign_in(browser, url):
    """Every page that it opens must end without a console error, a dialog or a request to another host."""
    contexts, faults = [], []

    def signed_in(api, width=1280, expected=("status of 422",)):
        contexts.append(
            browser.new_context(base_url=url, viewport={"width": width, "height": 800}, timezone_id="America/Denver")
        )
        page = contexts[-1].new_page()
        page.on("pageerror", faults.append)
        page.on("dialog", faults.append)
        page.on("request", lambda request: request.url.startswith(url) or faults.append(request.url))
        # Chromium logs every refusal's status as an error.
        page.on(
            "console",
            lambda m: m.type == "error" and not any(map(m.text.__contains__, expected)) and faults.append(m.text),
        )
        page.goto("/")
        page.get_by_label("API key").fill(api.key)
        page.keyboard.press("Enter")
        expect(page.get_by_role("button", name="Sign out")).to_be_visible()
        return page

    yield signed_in
    for context in contexts:
        context.close()
    assert faults == []
