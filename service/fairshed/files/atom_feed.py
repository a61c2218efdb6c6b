"""Streams the entries of a Green Button feed. A DTD is refused, so no entity is ever expanded."""

from dataclasses import dataclass, field
from xml.sax import ContentHandler, SAXParseException
from xml.sax.xmlreader import AttributesImpl

from defusedxml import DefusedXmlException
from defusedxml.expatreader import DefusedExpatParser

from fairshed.files.bounds import MAX_FIELD_CHARACTERS, MAX_LINE_CHARACTERS, MAX_XML_DEPTH
from fairshed.files.errors import Fault
from fairshed.files.source import Source
from fairshed.files.spool import Spool

_RESOURCES = ("UsagePoint", "MeterReading", "ReadingType", "IntervalBlock")
_CHUNK_READINGS = 10_000


@dataclass
class Entry:
    line: int
    resource: str = ""
    own_link: str = ""
    up_link: str = ""
    related_links: list[str] = field(default_factory=list)
    fields: dict[str, str] = field(default_factory=dict)

    @property
    def owner_link(self) -> str:
        """Of an interval block: a link that its meter reading also has."""
        return owner_of(self.up_link or self.own_link)


def owner_of(link: str) -> str:
    owner = link.partition("/IntervalBlock")[0]
    return owner if "/MeterReading/" in owner else link


@dataclass
class Feed:
    """Interval readings wait in the spool under their owner's link, as what explains them may come later."""

    usage_points: list[Entry] = field(default_factory=list)
    meter_readings: list[Entry] = field(default_factory=list)
    reading_types: list[Entry] = field(default_factory=list)
    first_blocks: dict[str, Entry] = field(default_factory=dict)


def parse_feed(source: Source, spool: Spool) -> Feed:
    parser = DefusedExpatParser(forbid_dtd=True)
    handler = _Handler(spool, parser)
    parser.setContentHandler(handler)
    has_begun = False
    try:
        for piece in source.pieces(progress_share=0.8):
            if not has_begun and piece.isspace():
                handler.blank_lines += piece.count("\n")
                continue
            handler.characters_since_tag += len(piece)
            if handler.characters_since_tag > MAX_LINE_CHARACTERS:
                raise Fault(handler.line, f"no element ends within {MAX_LINE_CHARACTERS:,} characters")
            parser.feed(piece if has_begun else piece.lstrip())
            has_begun = True
        parser.close()
    except DefusedXmlException:
        cause = "the XML has a DOCTYPE, which Green Button does not use; entities are never expanded"
        raise Fault(handler.line, cause) from None
    except SAXParseException as error:
        line = (error.getLineNumber() or 1) + handler.blank_lines
        raise Fault(line, f"the XML is malformed or cut short: {error.getMessage()}") from None
    return handler.feed


class _Handler(ContentHandler):
    def __init__(self, spool: Spool, parser: DefusedExpatParser) -> None:
        super().__init__()
        self.feed = Feed()
        self.blank_lines = 0
        self.characters_since_tag = 0
        self._spool = spool
        self._parser = parser
        self._path: list[str] = []
        self._text = ""
        self._entry = Entry(1)
        self._reading: dict[str, str] | None = None
        self._reading_line = 0
        self._readings: list[tuple[int, dict[str, str]]] = []
        self._tickets: list[tuple[int, int]] = []

    @property
    def line(self) -> int:
        return int(self._parser.getLineNumber()) + self.blank_lines

    def startElement(self, name: str, attrs: AttributesImpl) -> None:
        name = name.rpartition(":")[2]
        self._path.append(name)
        self._text = ""
        if len(self._path) > MAX_XML_DEPTH:
            raise Fault(self.line, f"elements are nested more than {MAX_XML_DEPTH} deep")
        if name == "IntervalReading":
            self._reading, self._reading_line = {}, self.line
        elif name == "entry":
            self._finish_entry()
        elif name == "link":
            self._add_link(attrs.get("rel", ""), attrs.get("href", "").strip().rstrip("/"))
        elif name in _RESOURCES:
            if self._entry.resource not in ("", name) or (self._entry.resource and name != "IntervalBlock"):
                self._finish_entry()  # a download that has no Atom entries
            self._entry.resource = name

    def characters(self, content: str) -> None:
        self._text = (self._text + content).lstrip()
        if len(self._text) > MAX_FIELD_CHARACTERS:
            raise Fault(self.line, f"an element's text is longer than {MAX_FIELD_CHARACTERS:,} characters")

    def endElement(self, name: str) -> None:
        name, text = self._path.pop(), self._text.strip()
        self._text, self.characters_since_tag = "", 0
        if self._reading is not None:
            if name == "IntervalReading":
                self._finish_reading(self._reading)
            elif name in ("quality", "readingQuality"):
                self._reading["quality"] = f"{self._reading.get('quality', '')} {text}".strip()
            elif name in ("start", "duration", "value"):
                self._reading[name] = text
        elif name == "entry" or not self._path:
            self._finish_entry()
        elif self._path[-1] in ("ReadingType", "ServiceCategory", "interval"):
            self._entry.fields[name] = text

    def _add_link(self, relation: str, link: str) -> None:
        if relation == "self":
            self._entry.own_link = link
        elif relation == "up":
            self._entry.up_link = link
        elif relation == "related":
            self._entry.related_links.append(link)

    def _finish_reading(self, reading: dict[str, str]) -> None:
        self._readings.append((self._reading_line, reading))
        self._reading = None
        if len(self._readings) >= _CHUNK_READINGS:
            self._put_readings()

    def _put_readings(self) -> None:
        if self._readings:
            self._tickets.append((self._spool.put(self._readings), len(self._readings)))
            self._readings = []

    def _finish_entry(self) -> None:
        entry, self._entry = self._entry, Entry(self.line)
        self._put_readings()
        for ticket, count in self._tickets:
            self.feed.first_blocks.setdefault(entry.owner_link, entry)
            self._spool.add(entry.owner_link, ticket, count, entry.line)
        self._tickets = []
        if entry.resource == "UsagePoint":
            self.feed.usage_points.append(entry)
        elif entry.resource == "MeterReading":
            self.feed.meter_readings.append(entry)
        elif entry.resource == "ReadingType":
            self.feed.reading_types.append(entry)
