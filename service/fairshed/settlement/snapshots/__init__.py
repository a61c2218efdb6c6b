"""The frozen inputs of a revision. Every later release must read them.

The first page is two lines of JSON under zlib: an envelope, and the terms as an `open` without participants.
The envelope names the format of the other pages. Holidays and clock changes are already applied in those, so
a new calendar or zone table changes no stored settlement.
"""

import hashlib
import json
import zlib
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from zstandard import ZstdError, decompress

from fairshed.messages import Open, TermsWarning
from fairshed.messages.canonical import terms_json
from fairshed.settlement.findings import Actions, Rules
from fairshed.settlement.metering.pages import Page
from fairshed.settlement.snapshots import format_1, format_2, period


class UnreadablePages(ValueError):
    """Frozen inputs are damaged, incomplete, or from a newer release."""


class Header(NamedTuple):
    terms: Open
    roster_size: int
    participant_count: int | None  # the size that the close or resettle expects
    rules: Rules
    warnings: tuple[TermsWarning, ...]

    @property
    def actions(self) -> Actions:
        return Actions(self.terms.checks, self.rules)


def write(header: Header, pages: Iterable[Page] | period.Period) -> Iterator[bytes]:
    envelope = {"format": 2, **header._asdict(), "warnings": [one.model_dump() for one in header.warnings]}
    del envelope["terms"]
    yield zlib.compress(f"{json.dumps(envelope)}\n{terms_json(header.terms)}\n".encode())
    yield from period.encode(pages) if isinstance(pages, period.Period) else map(format_2.encode, pages)


class Snapshot:
    """Goes through frozen inputs once, a page at a time."""

    def __init__(self, stored: Iterable[bytes]) -> None:
        self._stored = iter(stored)
        try:
            first_line, _, terms = zlib.decompress(next(self._stored, b"")).partition(b"\n")
            self._envelope = envelope = json.loads(first_line)
            self.format: int = envelope["format"]
        except (zlib.error, ValueError, TypeError) as error:
            raise UnreadablePages(f"the frozen inputs lack their first page: {error}") from None
        if self.format > 2:
            raise UnreadablePages(f"the frozen inputs have format {self.format}, from a newer release")
        opening = Open.model_validate(json.loads(terms))
        rules = Rules(envelope.get("rules", Rules.RELEASE_0_1))
        warnings = tuple(map(TermsWarning.model_validate, envelope.get("warnings", ())))
        self.header = Header(opening, envelope["roster_size"], envelope["participant_count"], rules, warnings)
        self._hash = hashlib.sha256(terms + envelope.get("rules", "").encode())
        self.pages: Iterator[Page] = self._read()

    def digest(self) -> str:
        """Of the terms, the rules and all the pages, however they are compressed."""
        for _ in self.pages:
            pass
        return f"sha256:{self._hash.hexdigest()}"

    def read_period(self) -> period.Period:
        """In place of `pages`, for a capacity period."""
        self.pages = iter(())
        try:
            contents = list(map(decompress, self._stored))
        except ZstdError as error:
            raise UnreadablePages(f"a page of the frozen inputs is damaged: {error}") from None
        for content in contents:
            self._hash.update(content)
        found = period.decode(contents[0], contents[1:]) if contents else None
        if found is None or len(contents) != 1 + found.event_count:
            raise UnreadablePages("the frozen inputs lack a page of the period")
        return found

    def _read(self) -> Iterator[Page]:
        ids: list[str] = []
        for stored in self._stored:
            try:
                if self.format == 1:
                    content = zlib.decompress(stored)
                    page = format_1.decode(content, self.header.terms, self._envelope["day_rule"])
                else:
                    content, page = format_2.decode(stored)
            except (zlib.error, ZstdError) as error:
                raise UnreadablePages(f"a page of the frozen inputs is damaged: {error}") from None
            self._hash.update(content)
            ids += [] if page.is_control else page.participant_ids
            yield page
        if not len(ids) == len(set(ids)) == self.header.roster_size:
            found = f"{len(set(ids))} of {self.header.roster_size} participants, in {len(ids)} rows"
            raise UnreadablePages(f"the frozen inputs hold {found}")
