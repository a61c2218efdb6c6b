"""The Chromium on the PATH, kept off the network."""

import shutil
from contextlib import contextmanager
from urllib.parse import quote

from playwright.sync_api import sync_playwright

from tests.support.needs import program

OFFLINE = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]


@contextmanager
def chromium():
    path = shutil.which("chromium-headless-shell") or program("chromium")  # the first has no window to draw
    with (
        sync_playwright() as playwright,
        playwright.chromium.launch(executable_path=path, args=OFFLINE) as browser,
    ):
        yield browser


def text(page, selector):
    """What a reader sees there, with single spaces."""
    return " ".join(page.locator(selector).inner_text().split())


def rows(page):
    return page.eval_on_selector_all(
        "#participants tbody tr", "rows => rows.map(row => [...row.cells].map(cell => cell.textContent))"
    )


def link(participant_id):
    return f"#participant={quote(participant_id, safe='')}"


def story(page, participant_id):
    """Follows the link to a participant, and reads its card."""
    page.evaluate("hash => { location.hash = hash; }", link(participant_id))
    wait_for_story(page, participant_id)
    return text(page, "#story")


def wait_for_story(page, participant_id):
    page.wait_for_function(
        "id => document.querySelector('#story h2 bdi')?.textContent === id", arg=participant_id
    )
