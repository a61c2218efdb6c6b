"""Finding, sorting, linking and printing in Chromium, on a wide and a narrow screen."""

import re

import pytest

from fairshed.statement import Statement, render
from fairshed.statement.packing import BLOCK_PARTICIPANTS
from tests import talmud
from tests.statement import scenes
from tests.statement.chromium import link, rows, story, text, wait_for_story

COUNT = BLOCK_PARTICIPANTS + 10


@pytest.fixture(scope="module")
def crowd():
    """Participant n pledges n kWh and gets n dollars. The seventh sends no data."""
    pledged_kwh = COUNT * (COUNT + 1) // 2
    program = {"kind": "reserve", "committed_kwh": 1, "penalty_per_kwh": 0, "revenue": pledged_kwh}
    roster = [talmud.participant(f"Site-{n:04}", pledged_kwh=n) for n in range(1, COUNT + 1)]
    opening = talmud.opening(program=program, participants=roster, estimator={"samples": 200})
    readings = [talmud.reading(f"Site-{n:04}", 399) for n in range(1, COUNT + 1) if n != 7]
    return render(scenes.settled(opening, readings))


def names(page):
    return [row[0] for row in rows(page)]


def test_a_participant_is_found_by_search_and_opened_from_the_keyboard(show, crowd):
    page = show(crowd)
    page.get_by_role("searchbox", name="Find a participant").fill("site-200")
    assert names(page) == [f"Site-{n}" for n in range(2000, 2010)]
    assert text(page, "#count") == "1 to 10 of 10 found among 2,010 participants"
    page.keyboard.press("Enter")
    wait_for_story(page, "Site-2000")
    assert page.url.endswith("#participant=Site-2000")
    assert page.evaluate("document.activeElement.id") == "story"
    page.go_back()
    page.locator("#story").wait_for(state="hidden")
    page.fill("#search", "nobody")
    assert (rows(page), text(page, "#count")) == ([], "No participant matches.")


def test_a_link_opens_its_participant_in_any_block(show, crowd):
    page = show(crowd, link("Site-2001"))
    assert text(page, "#amount") == "2,001.00 USD"
    assert page.locator("#story").bounding_box()["y"] < 100
    for n in (1, BLOCK_PARTICIPANTS, BLOCK_PARTICIPANTS + 1, COUNT):
        assert f"Revenue share {n:,}.00 USD" in story(page, f"Site-{n:04}")


@pytest.mark.parametrize(
    ("fragment", "name"), [(link("<i>who</i>"), "<i>who</i>"), ("#participant=%zz", "%zz")]
)
def test_a_link_to_nobody_says_so(show, crowd, fragment, name):
    page = show(crowd, fragment)
    assert text(page, "#trouble") == f"This statement has no participant “{name}”."
    assert len(rows(page)) == 25


def test_the_table_pages_sorts_by_value_and_picks_out_flags(show, crowd):
    page = show(crowd)
    page.get_by_role("button", name="Next").click()
    assert names(page)[0] == "Site-0026"
    page.get_by_role("button", name="Payout USD").click()
    assert names(page)[:2] == ["Site-2010", "Site-2009"]
    assert page.locator("[aria-sort]").get_attribute("aria-sort") == "descending"
    page.get_by_role("button", name="Payout USD").click()
    assert [row[3] for row in rows(page)[8:11]] == ["9.00", "10.00", "11.00"]
    page.get_by_label("Flagged only").check()
    assert names(page) == ["Site-0007 Missing data"]


@pytest.mark.parametrize("width", [320, 1280])
def test_awkward_ids_stay_text_and_can_be_linked(show, width):
    page = show(scenes.settled(*scenes.awkward()), width=width)
    assert names(page) == sorted(scenes.AWKWARD_IDS)
    for place, name in enumerate(sorted(scenes.AWKWARD_IDS)):
        page.locator("#participants a").nth(place).dispatch_event("click")
        wait_for_story(page, name)
        assert page.locator("b, i, img").count() == 0
        assert page.evaluate("document.documentElement.scrollWidth") == width
        assert page.evaluate(AMOUNT_READS_LEFT_TO_RIGHT)
    assert page.title() == "Statement for event </title><i>e</i>"
    assert text(page, "h1") == "Event </title><i>e</i>"


AMOUNT_READS_LEFT_TO_RIGHT = """() => {
  const amount = document.getElementById("amount").firstChild;
  const left = (at) => {
    const range = new Range();
    range.setStart(amount, at);
    range.setEnd(amount, at + 1);
    return range.getBoundingClientRect().left;
  };
  return left(1) < left(2);
}"""


def test_an_awkward_id_stays_text_on_its_own_page(show):
    name = scenes.AWKWARD_IDS[1]
    page = show(scenes.settled(*scenes.awkward(), name))
    assert page.title() == f"Statement for {name} in event </title><i>e</i>"
    assert text(page, "#story h2 bdi") == name


@pytest.mark.parametrize("width", [320, 800, 1280])
def test_nothing_sticks_out_of_the_screen_and_chart_labels_keep_apart(show, width):
    page = show(scenes.settled(*scenes.homes()), link("home-17"), width=width)
    assert page.evaluate("document.documentElement.scrollWidth") == width
    boxes = page.eval_on_selector_all(
        "svg text", "all => all.map(one => one.getBoundingClientRect().toJSON())"
    )
    assert len(boxes) > 10
    assert all(box["left"] >= 0 and box["right"] <= width and box["height"] >= 11 for box in boxes)
    for place, one in enumerate(boxes):
        for other in boxes[:place]:
            beside = one["left"] >= other["right"] or other["left"] >= one["right"]
            assert beside or one["top"] >= other["bottom"] or other["top"] >= one["bottom"]


def pdf_pages(page):
    return len(re.findall(rb"/Type\s*/Page\b", page.pdf(format="A4")))


def test_printing_lists_more_than_the_screens_page_and_no_controls(show, crowd):
    page = show(crowd)
    page.fill("#search", "Site-00")
    page.evaluate("addEventListener('beforeprint', () => { window.printed = count.textContent; })")
    assert 3 <= pdf_pages(page) <= 5
    assert page.evaluate("printed") == "1 to 99 of 99 found among 2,010 participants"
    assert len(rows(page)) == 25
    page.emulate_media(media="print")
    assert page.locator("input:visible, #next:visible").count() == 0


def test_printing_one_participant_leaves_out_the_others(show):
    page = show(scenes.settled(*scenes.homes()), link("home-17"))
    page.evaluate("() => { window.print = () => {}; }")  # the dialog stays open
    page.get_by_role("button", name="Print this participant only").click()
    page.emulate_media(media="print")
    assert set(re.findall(r"home-\d+", text(page, "body"))) == {"home-17"}
    assert pdf_pages(page) <= 2
    assert "home-01" in text(page, "body")


def test_without_scripts_the_amounts_and_charts_still_show(show):
    page = show(scenes.settled(talmud.opening(), talmud.readings()), java_script_enabled=False)
    assert "mill −216.67 USD" in text(page, "noscript table")
    assert page.get_by_role("img").count() == 2


def test_a_damaged_file_says_so(show):
    page = render(Statement.of(*scenes.settle(talmud.opening(), talmud.readings())))
    assert "may be damaged" in text(show(page.replace(b'"listed">', b'"listed">!')), "#trouble")
