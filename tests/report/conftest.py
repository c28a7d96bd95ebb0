import os
import shutil

import pytest

QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


# Playwright holds an event loop while it runs, which must not outlast the tests that need it.
@pytest.fixture(scope="module")
def browser():
    paths = map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))
    path = next(filter(None, paths), None)
    if path is None:
        reason = "needs a browser: put chromium on PATH"
        if os.environ.get("CI"):
            pytest.fail(reason)
        pytest.skip(reason)
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=path, args=QUIET)
        yield chromium
        chromium.close()


@pytest.fixture
def visit(browser):
    """Opens a report offline. The test fails if the page complains or asks for anything else."""
    faults = []
    context = browser.new_context(offline=True)

    def open_page(path, width=1200):
        page = context.new_page()
        page.set_viewport_size({"width": width, "height": 1100})

        def note_request(request):
            if request.url != path.as_uri() and not request.url.startswith("data:"):
                faults.append(request.url)

        def note_message(message):
            if message.type in ("error", "warning"):
                faults.append(message.text)

        page.on("request", note_request)
        page.on("console", note_message)
        page.on("pageerror", lambda error: faults.append(error))
        page.goto(path.as_uri())
        page.locator(".loading").wait_for(state="detached")
        return page

    yield open_page
    context.close()
    assert faults == []
