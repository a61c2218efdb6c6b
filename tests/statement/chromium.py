"""The Chromium on the PATH, kept off the network."""

from contextlib import contextmanager

from playwright.sync_api import sync_playwright

from tests.support.needs import program

OFFLINE = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]


@contextmanager
def chromium():
    path = program("chromium")
    with (
        sync_playwright() as playwright,
        playwright.chromium.launch(executable_path=path, args=OFFLINE) as browser,
    ):
        yield browser
