"""The frozen inputs of a revision. Every later release must read them.

The first page is two lines of JSON under zlib: an envelope, and the terms as an `open` without participants.
The envelope names the format of the other pages. Holidays and clock changes are already applied in those, so
a new calendar or zone table changes no stored settlement.

An erased participant's row has no readings, and the envelope has its remnant.
"""

import hashlib
import json
import zlib
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import msgspec
from zstandard import ZstdError, decompress

from fairshed.messages import Open, TermsWarning
from fairshed.messages.canonical import terms_json
from fairshed.settlement.findings import Actions, Rules
from fairshed.settlement.metering.pages import Page
from fairshed.settlement.remnants import Erasure, Remnant
from fairshed.settlement.snapshots import format_1, format_2, period


class UnreadablePages(ValueError):
    """Frozen inputs are damaged, incomplete, or from a newer release."""


class Header(NamedTuple):
    terms: Open
    roster_size: int
    participant_count: int | None  # the size that the close or resettle expects
    rules: Rules
    warnings: tuple[TermsWarning, ...]
    erasure: Erasure = Erasure()

    @property
    def actions(self) -> Actions:
        return Actions(self.terms.checks, self.rules)


def write(header: Header, pages: Iterable[Page] | period.Period) -> Iterator[bytes]:
    envelope = {"format": 2, **header._asdict(), "warnings": [one.model_dump() for one in header.warnings]}
    del envelope["terms"]
    yield _first_page(envelope, header.erasure, f"{terms_json(header.terms)}\n".encode())
    yield from period.encode(pages) if isinstance(pages, period.Period) else map(format_2.encode, pages)


def with_remnant(stored: Sequence[bytes], participant_id: str, remnant: Remnant) -> list[bytes]:
    """The same inputs in the same format, with the remnant in place of that participant's readings."""
    snapshot, pages = Snapshot(stored), list(stored[1:])
    for number, page in enumerate(snapshot.pages):
        if not (is_own := page.rows_of({participant_id})).any():
            continue
        if snapshot.format == 1:
            pages[number] = zlib.compress(format_1.without(zlib.decompress(pages[number]), participant_id))
        else:
            pages[number] = format_2.encode(page.only(~is_own))
    first_line, _, terms = zlib.decompress(stored[0]).partition(b"\n")
    envelope, remnants = json.loads(first_line), {**snapshot.header.erasure.remnants, participant_id: remnant}
    left_digest = Snapshot([_first_page(envelope, Erasure(remnants), terms), *pages]).digest()
    return [_first_page(envelope, Erasure(remnants, {left_digest: snapshot.digest()}), terms), *pages]


def _first_page(envelope: dict[str, object], erasure: Erasure, terms: bytes) -> bytes:
    first_line = json.dumps(envelope | {"erasure": msgspec.to_builtins(erasure, str_keys=True)})
    return zlib.compress(first_line.encode() + b"\n" + terms)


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
        erasure = msgspec.convert(envelope.get("erasure", ()), Erasure, str_keys=True)
        counts = envelope["roster_size"], envelope["participant_count"]
        self.header = Header(opening, *counts, rules, warnings, erasure)
        self._hash = hashlib.sha256(terms + envelope.get("rules", "").encode())
        if erasure.remnants:
            self._hash.update(json.dumps(envelope["erasure"][0], sort_keys=True).encode())
        self.pages: Iterator[Page] = self._read()

    def digest(self) -> str:
        """Of the terms, the rules and all the pages, however they are compressed. An erasure keeps it."""
        for _ in self.pages:
            pass
        digest = f"sha256:{self._hash.hexdigest()}"
        return self.header.erasure.published_digests.get(digest, digest)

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
            if not page.is_control:
                ids += page.participant_ids
                erased, rows = self.header.erasure.remnants, enumerate(page.participant_ids)
                page = page._replace(remnants={row: erased[name] for row, name in rows if name in erased})
            yield page
        if not len(ids) == len(set(ids)) == self.header.roster_size:
            found = f"{len(set(ids))} of {self.header.roster_size} participants, in {len(ids)} rows"
            raise UnreadablePages(f"the frozen inputs hold {found}")
