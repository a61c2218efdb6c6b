import pytest

from fairshed.statement import render
from tests.statement.chromium import chromium


@pytest.fixture(scope="module")
def browser():
    """Per module: while Playwright runs, no other test in the process can start an event loop."""
    with chromium() as launched:
        yield launched


@pytest.fixture
def show(browser, tmp_path):
    """Opens a statement from a file. The test fails on any script error, dialog or request for more."""
    pages, troubles = [], []

    def open_page(statement, link="", width=1280, **options):
        path = tmp_path / f"statement-{len(pages)}.html"
        path.write_bytes(statement if isinstance(statement, bytes) else render(statement))
        # Far from the event's zone and from English, which must change nothing.
        options |= {"timezone_id": "Pacific/Pago_Pago", "locale": "de-DE", "offline": True}
        page = browser.new_page(viewport={"width": width, "height": 900}, **options)
        pages.append(page)
        page.on("pageerror", troubles.append)
        page.on("dialog", lambda dialog: (troubles.append(dialog.message), dialog.dismiss()))
        page.on("console", lambda message: troubles.append(message.text))
        page.on("request", lambda asked: asked.url.startswith(path.as_uri()) or troubles.append(asked.url))
        page.goto(path.as_uri() + link)
        if options.get("java_script_enabled", True) and page.locator("#facts").count():
            page.wait_for_selector("body[data-loaded]")
        return page

    yield open_page
    for page in pages:
        page.close()
    assert troubles == []
