"""The stored form of an event's frozen inputs. Every later release must read it.

A page is zlib-compressed JSON Lines. The first has two lines: the envelope, and the terms as an `open`
message without participants. Each other page has one `Record` a line, as an array, in id order.
Holidays and clock changes are already applied, so a new calendar or zone table changes no stored settlement.
"""

import hashlib
import json
import zlib
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import jiter
from pydantic_core import to_json

from fairshed.messages import Open, terms_json
from fairshed.settlement.days import DayRule
from fairshed.settlement.series import Series

FORMAT = 1


class UnreadablePages(ValueError):
    """Frozen inputs are damaged, incomplete, or from a newer release."""


class Header(NamedTuple):
    terms: Open
    day_rule: DayRule | None
    roster_size: int
    participant_count: int | None  # the size that the close or resettle expects


class Record(NamedTuple):
    """One participant's terms and readings. A load has one series for each of `meter_ids`."""

    participant_id: str
    meter_ids: list[str]
    pledged_wh: int | None
    given_kwh: str | None  # the provided baseline or profile, as a series
    max_delay_steps: int
    window: list[Series]
    lead: list[Series]  # the adjustment hours, or the hour before
    days: list[str]  # the eligible days, latest first
    day_windows: list[Series]  # their loads in the window, one after the other
    day_leads: list[Series]  # likewise in the adjustment hours
    days_incomplete: list[str]
    days_of_other_events: list[str]


def header_page(header: Header) -> bytes:
    envelope = {
        "format": FORMAT,
        "day_rule": header.day_rule,
        "roster_size": header.roster_size,
        "participant_count": header.participant_count,
    }
    return zlib.compress(f"{json.dumps(envelope)}\n{terms_json(header.terms)}\n".encode())


def record_page(records: Iterable[Record]) -> bytes:
    return zlib.compress(b"".join([to_json(record) + b"\n" for record in records]), level=1)


class PageReader:
    """Goes through frozen inputs once, a page at a time."""

    def __init__(self, pages: Iterable[bytes]) -> None:
        self._pages = iter(pages)
        first_line, _, terms = _unpacked(next(self._pages, b"")).partition(b"\n")
        envelope = json.loads(first_line)
        if not isinstance(envelope, dict):
            raise UnreadablePages("the frozen inputs lack their first page")
        if envelope["format"] != FORMAT:
            raise UnreadablePages(f"the frozen inputs have format {envelope['format']}, from a newer release")
        rule = envelope["day_rule"] and DayRule(*envelope["day_rule"])
        opening = Open.model_validate(json.loads(terms))
        self.header = Header(opening, rule, envelope["roster_size"], envelope["participant_count"])
        self._hash = hashlib.sha256(terms)

    def batches(self) -> Iterator[list[Record]]:
        """The records of each page."""
        count, last_id = 0, ""
        for page in self._pages:
            lines = _unpacked(page)
            self._hash.update(lines)
            records = [Record(*jiter.from_json(line, cache_mode="none")) for line in lines.splitlines()]
            if records[0].participant_id <= last_id:
                raise UnreadablePages("the frozen inputs have a page twice or out of order")
            count, last_id = count + len(records), records[-1].participant_id
            yield records
        if count != self.header.roster_size:
            raise UnreadablePages(f"the frozen inputs hold {count} of {self.header.roster_size} participants")

    def digest(self) -> str:
        """Of the terms and of the records read so far, however they are paged or compressed."""
        return f"sha256:{self._hash.hexdigest()}"


def _unpacked(page: bytes) -> bytes:
    try:
        return zlib.decompress(page)
    except zlib.error as error:
        raise UnreadablePages(f"a page of the frozen inputs is missing or damaged: {error}") from None
