import pytest

START = 1768291200  # 2026-01-13 08:00 UTC
POINT = "/Subscription/9/UsagePoint/00412"


def entry(own, body, *related):
    links = "".join(f'<link rel="related" href="{link}"/>' for link in related)
    return f'<entry><content>{body}</content><link rel="self" href="{own}"/>{links}</entry>\n'


def usage_point(link=POINT, service=0):
    body = f"<e:UsagePoint><e:ServiceCategory><e:kind>{service}</e:kind></e:ServiceCategory></e:UsagePoint>"
    return entry(link, body, f"{link}/MeterReading")


def channel(name, values, *, seconds=3600, point=POINT, extra="", **kind):
    kind = {"uom": 72, "flowDirection": 1, "accumulationBehaviour": 4} | kind
    fields = "".join(f"<e:{field}>{value}</e:{field}>" for field, value in kind.items())
    readings = "".join(
        f"<e:IntervalReading><e:cost>99999</e:cost>{extra}<e:timePeriod><e:duration>{seconds}</e:duration>"
        f"<e:start>{START + at * seconds}</e:start></e:timePeriod>"
        f"<e:value>{value}</e:value></e:IntervalReading>"
        for at, value in enumerate(values)
        if value is not None
    )
    own = f"{point}/MeterReading/{name}"
    return (
        entry(f"/ReadingType/{name}", f"<e:ReadingType>{fields}</e:ReadingType>")
        + entry(own, "<e:MeterReading/>", f"{own}/IntervalBlock", f"/ReadingType/{name}")
        + entry(f"{own}/IntervalBlock/1", f"<e:IntervalBlock>{readings}</e:IntervalBlock>")
    )


def feed(*entries):
    return f'<feed xmlns="http://www.w3.org/2005/Atom" xmlns:e="http://naesb.org/espi">\n{"".join(entries)}</feed>'


PLAIN = feed(usage_point(), channel("a", [1500, 250]))
EXPECTED = [("00412", "2026-01-13 08:00", 60, 1.5), ("00412", "2026-01-13 09:00", 60, 0.25)]
GAS_POINT = "/Subscription/9/UsagePoint/00413"
GAS = usage_point(GAS_POINT, 1) + channel("g", [7, 7], point=GAS_POINT, uom=169)

FEEDS = {
    "plain": PLAIN,
    "multiplier -3": feed(usage_point(), channel("a", [1500000, 250000], powerOfTenMultiplier=-3)),
    "multiplier 1": feed(usage_point(), channel("a", [150, 25], powerOfTenMultiplier=1)),
    "reverse flow": feed(
        usage_point(),
        channel("b", [5, 7], flowDirection=19, powerOfTenMultiplier=2),
        channel("a", [2000, 950]),
    ),
    "finer reverse flow": feed(
        usage_point(),
        channel("a", [2000, 250]),
        channel("b", [200, 300, 0, 0], seconds=1800, flowDirection=19),
    ),
    "net beside its parts": feed(
        usage_point(),
        channel("a", [9, 9]),
        channel("b", [1, 1], flowDirection=19),
        channel("n", [1500, 250], flowDirection=4),
    ),
    "totals beside hours": feed(usage_point(), channel("a", [1500, 250]), channel("d", [1750], seconds=7200)),
    "a register beside hours": feed(
        usage_point(), channel("a", [1500, 250]), channel("r", [9000, 9250], accumulationBehaviour=1)
    ),
    "demand and reactive energy": feed(
        usage_point(), channel("a", [1500, 250]), channel("w", [9, 9], uom=38), channel("q", [9, 9], uom=73)
    ),
    "gas beside electricity": feed(GAS, usage_point(), channel("a", [1500, 250])),
    "no reading type": feed(
        usage_point(),
        "<entry><content><e:IntervalBlock><e:interval><e:unitOfMeasure>kWH</e:unitOfMeasure>"
        "<e:secondsPerInterval>3600</e:secondsPerInterval></e:interval>"
        + "".join(
            f"<e:IntervalReading><e:timePeriod><e:start>{start}</e:start></e:timePeriod>"
            f"<e:value>{kwh}</e:value></e:IntervalReading>"
            for start, kwh in ((START, 1.5), (START + 3600, 0.25))
        )
        + "</e:IntervalBlock></content></entry>",
    ),
    "sent twice": feed(usage_point(), channel("a", [1500, 250]), channel("a", [1500, 250])),
    "entries in reverse": feed(*(GAS + usage_point() + channel("a", [1500, 250])).splitlines()[::-1]),
    "blank lines first": f'\n\n <?xml version="1.0"?>{PLAIN}',
    "utf-16": f'<?xml version="1.0" encoding="UTF-16"?>{PLAIN}'.encode("utf-16"),
    "a stale declaration": f'<?xml version="1.0" encoding="UTF-16"?>{PLAIN}',
    "a declared code page": f'<?xml version="1.0" encoding="gbk"?><!-- 电表 -->{PLAIN}'.encode("gbk"),
}


@pytest.mark.parametrize("name", FEEDS)
def test_a_feed_gives_net_electric_energy(files, name):
    assert files.read(FEEDS[name]).intervals == EXPECTED


def test_a_skipped_channel_is_told(files):
    assert "gas in therms (uom 169) were skipped" in files.read(FEEDS["gas beside electricity"]).notices


def test_reverse_flow_alone_is_negative(files):
    assert files.read(feed(usage_point(), channel("b", [500, 0], flowDirection=19))).kwh == [-0.5, 0]


def test_a_hole_in_one_direction_is_a_gap_but_before_it_starts_it_is_zero(files):
    exports = channel("b", [None, 100, None, 100], flowDirection=19)
    assert files.read(feed(usage_point(), channel("a", [1000] * 4), exports)).kwh == [1, 0.9, None, 0.9]


def test_a_meter_may_change_its_interval(files):
    quarters = channel("b", [None] * 4 + [100, 200], seconds=900)
    assert files.read(feed(usage_point(), channel("a", [1500]), quarters)).minutes == [60, 15, 15]


def test_a_register_alone_is_read_as_its_differences(files):
    result = files.read(feed(usage_point(), channel("r", [9000, 9250, 9750], accumulationBehaviour=1)))
    assert (result.clocks, result.kwh) == (["09:00", "10:00"], [0.25, 0.5])


@pytest.mark.parametrize(("code", "quality"), [(8, "estimated"), (17, "actual")])
def test_quality_carries_over(files, code, quality):
    extra = f"<e:ReadingQuality><e:quality>{code}</e:quality></e:ReadingQuality>"
    assert files.read(feed(usage_point(), channel("a", [1], extra=extra))).readings[0].quality == quality


def test_each_usage_point_is_a_meter(files):
    text = feed(
        usage_point(), usage_point(GAS_POINT), channel("a", [1000]), channel("b", [2000], point=GAS_POINT)
    )
    assert [(meter, kwh) for meter, _, _, kwh in files.read(text).intervals] == [("00412", 1), ("00413", 2)]


def test_a_usage_point_that_is_only_numbered_keeps_its_account_or_takes_the_flag(files):
    text = PLAIN.replace("00412", "1")
    assert files.read(text).intervals[0][0] == "Subscription/9/UsagePoint/1"
    assert files.read(text, meter_id="home").intervals[0][0] == "home"
    assert files.read(PLAIN, meter_id="home").intervals[0][0] == "00412"


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (feed(GAS), "gas in therms"),
        (feed(usage_point(service=1), channel("a", [1])), "of gas"),
        (feed(usage_point(), channel("a", [1], commodity=7)), "of gas"),
        (feed(usage_point()), "no Green Button IntervalReading"),
        (PLAIN[:-30], "line 5: the XML is malformed or cut short"),
        (PLAIN.replace("1500", "lots"), 'line 5: the value "lots" is not a number'),
        (PLAIN.replace("3600", "90"), "whole minutes"),
        (PLAIN.replace(str(START), f"{START}000"), "must lie in the years"),
        (PLAIN.replace("<e:uom>72</e:uom>", ""), "--unit"),
        (
            FEEDS["reverse flow"].replace('"related" href="/ReadingType', '"x" href="'),
            "no link ties this block",
        ),
        ("<a>" * 200, "nested more than 100 deep"),
    ],
    ids=lambda value: value if len(value) < 60 else "",
)
def test_a_feed_that_is_not_sound_electricity_is_refused(files, text, words):
    assert words in files.refusal(text)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_entities_are_never_expanded(files, tmp_path, encoding):
    (tmp_path / "value").write_text("1500")
    for definition in ('"1500"', f'SYSTEM "{(tmp_path / "value").as_uri()}"'):
        text = f"<!DOCTYPE feed [<!ENTITY v {definition}>]>{PLAIN.replace('1500', '&v;')}"
        assert "entities are never expanded" in files.refusal(text.encode(encoding))
