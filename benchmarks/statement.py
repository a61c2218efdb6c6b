"""The statement's size and speed, beside the same payouts as JSON Lines and as a plain HTML table.

Run: python benchmarks/statement.py [PARTICIPANTS ...]
"""

import hashlib
import sys
import tempfile
import time
from dataclasses import replace
from itertools import cycle
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

from fairshed.statement import render
from fairshed.statement.packing import BLOCK_PARTICIPANTS
from tests.statement import scenes
from tests.statement.chromium import chromium, story

PLAIN_COLUMNS = ("participant_id", "pledged_kwh", "delivered_kwh", "amount_minor", "std_error")
NEXT_FRAME = "new Promise(drawn => requestAnimationFrame(() => setTimeout(drawn)))"


def grown(statement, entries, count):
    """The homes over again under new ids. Each block is compressed alone, so repeating them saves nothing."""
    grown_entries = []
    for number, entry in zip(range(count), cycle(entries)):
        name = f"home-{number:07}"
        ids = {"participant_id": name, "payout_id": hashlib.sha256(name.encode()).hexdigest()[:32]}
        grown_entries.append(entry._replace(payout=entry.payout.model_copy(update=ids)))
    totals = {
        "participant_count": count,
        "total_minor": sum(one.payout.amount_minor for one in grown_entries),
    }
    shown = statement.shown._replace(settlement=statement.shown.settlement.model_copy(update=totals))
    return replace(statement, history=[shown], shown=shown, entries=grown_entries)


def json_lines(statement):
    return "".join(
        f"{one.payout.model_dump_json()}\n{one.explanation}\n" for one in statement.entries
    ).encode()


def plain_table(statement):
    cells = ([getattr(one.payout, name) for name in PLAIN_COLUMNS] for one in statement.entries)
    rows = ("<tr>" + "".join(f"<td>{cell}" for cell in row) for row in cells)
    return f"<!doctype html><body data-loaded><table>{''.join(rows)}</table>".encode()


def timed(action, clock=time.perf_counter):
    started = clock()
    result = action()
    return result, clock() - started


def open_page(page, path):
    page.goto(path.as_uri())
    page.wait_for_selector("body[data-loaded]")


def in_browser(browser, content, actions=()):
    """Seconds until the page is drawn, then until the effect of each action is."""
    with tempfile.TemporaryDirectory() as folder, browser.new_page() as page:
        path = Path(folder, "page.html")
        path.write_bytes(content)
        page.set_default_timeout(600_000)
        return [
            timed(lambda step=step: (step(page), page.evaluate(NEXT_FRAME)))[1]
            for step in (lambda page: open_page(page, path), *actions)
        ]


def measure(browser, statement):
    last_id = statement.entries[-1].payout.participant_id
    content, render_seconds = timed(lambda: render(statement), time.process_time)
    actions = (
        lambda page: page.click("th.amount button"),
        lambda page: page.fill("#search", last_id),
        lambda page: story(page, last_id),
    )
    load, sort, search, explain = in_browser(browser, content, actions)
    (plain_load,) = in_browser(browser, plain_table(statement))
    return (
        f"| {len(statement.entries):,} | {len(content) / 1e6:.2f} MB "
        f"| {len(content) / len(json_lines(statement)):.0%} | {render_seconds:.2f} s "
        f"| {load:.2f} s | {plain_load:.2f} s | {sort:.2f} s | {search:.2f} s | {explain:.2f} s |"
    )


def main(counts):
    statement = scenes.settled(*scenes.homes(BLOCK_PARTICIPANTS))
    entries = list(statement.entries)
    print("| Participants | Size | Of JSON Lines | Render | Load | Plain table | Sort | Search | Explain |")
    print("|---:" * 9 + "|")
    with chromium() as browser:
        in_browser(browser, render(grown(statement, entries, 10)))  # warms the templates and the browser
        for count in counts:
            print(measure(browser, grown(statement, entries, count)), flush=True)


if __name__ == "__main__":
    main([int(count) for count in sys.argv[1:]] or [1_000, 10_000, 100_000])
