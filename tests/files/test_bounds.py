import csv
import re
from pathlib import Path

from fairshed.files import bounds


def test_the_docs_state_every_bound():
    page = (Path(__file__).parents[2] / "docs/formats.md").read_text(encoding="utf-8")
    stated = {
        name: int(value.replace(",", "")) for name, value in re.findall(r"`(MAX_\w+)` \| ([\d,]+)", page)
    }
    assert stated == {name: value for name, value in vars(bounds).items() if name.startswith("MAX_")}


def test_the_stated_field_size_is_the_one_that_csv_enforces():
    assert csv.field_size_limit() == bounds.MAX_FIELD_CHARACTERS
