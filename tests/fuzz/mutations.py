"""Damages a message, in its structure or in its bytes."""

import copy
import json


class Raw(str):
    """JSON text that is written as it is."""


HOSTILE = [
    *(None, True, False, 0, -1, 1, 2**31, 2**63, -(2**63) - 1, 0.5, [], {}, [[]], [None], {"": {}}),
    *map(Raw, ["NaN", "-Infinity", "-0", "1.0", "1e3", "1e400", "1e-400", "0e999999", "0e-999999"]),
    *map(Raw, ["1e99999999999999999999", "9" * 5000, f"0.{'0' * 5000}1", "01", "+1", ".5", "[" * 5000]),
    *map(Raw, [r'"\ud800"', r'"\udfff\ud800"', r'"\u0000"', r'"\x"', '"\n"', "[" * 190 + "]" * 190]),
    *("", " ", "\x00", "\x1b[2J", "a\nb", "x" * 201, "😀" * 200, "￿", "٣", "１２", "1_000", "1,5", "1\n"),
    *("NaN", "sNaN", "inf", "0e999999999", "1e-41", "-0", "0x10", "9" * 5000),
    *(
        "0001-01-01T00:00:00+23:59",
        "9999-12-31T23:59:59-23:59",
        "2026-02-30T00:00:00Z",
        "2026-07-15T24:00:00Z",
    ),
    *(
        "2026-07-15T17:00:60Z",
        "2026-07-15T17:00:00",
        "2026-W29-3T17Z",
        "2026-07-15",
        "2026-07-15T17:00:00.5Z",
    ),
    *("2026-07-15\x0017:00:00Z", "2026-07-15T17:00:00+00:00:00.000001", "2026-07-15T17:00:00+24:00"),
    *("../../etc/passwd", "localtime", "Factory", "posixrules", "America", "US-", "-", "XXX", "XAU", "usd"),
    *("open", "enroll", "close", "cancel", "resettle", "tiered", "load_following", "provided", "exact"),
]
HOSTILE_BYTES = [
    b"\xff",
    b"\xc0\x80",
    b"\xed\xa0\x80",
    b"\xef\xbb\xbf",
    b"\x00",
    b'"',
    b"\\",
    b",",
    b"}",
    b"e9",
]


def encode(value):
    if isinstance(value, dict):
        return b"{%s}" % b",".join(encode(name) + b":" + encode(item) for name, item in value.items())
    if isinstance(value, list) and any(isinstance(item, Raw | dict | list) for item in value):
        return b"[%s]" % b",".join(map(encode, value))
    return (value if isinstance(value, Raw) else json.dumps(value, ensure_ascii=False)).encode()


def mutate(message, random):
    """The bytes of a record, or None for a tombstone."""
    draw = random.random()
    if draw < 0.75:
        message = copy.deepcopy(message)
        for _ in range(random.choice([1, 1, 1, 2, 3])):
            _change_a_field(message, random)
        return encode(message)
    if draw < 0.97:
        return _change_bytes(encode(message), random)
    whole = encode(message)
    return random.choice([None, b"", whole * 2, b"[%s]" % whole, whole.decode().encode("utf-16"), b"null"])


def _change_a_field(holder, random):
    while holder:
        place = random.choice(list(holder)) if isinstance(holder, dict) else random.randrange(len(holder))
        if not (isinstance(holder[place], dict | list) and holder[place] and random.random() < 0.8):
            break
        holder = holder[place]
    else:
        return
    draw = random.random()
    if draw < 0.8:
        holder[place] = copy.deepcopy(random.choice(HOSTILE))
    elif draw < 0.9:
        del holder[place]
    elif isinstance(holder, list):
        holder.append(copy.deepcopy(holder[place]))
    else:  # a strange field, or the same one twice
        names = [name for name in HOSTILE if isinstance(name, str)]
        holder[random.choice([Raw(json.dumps(place)), random.choice(names)])] = holder[place]


def _change_bytes(raw, random):
    at = random.randrange(len(raw))
    changes = [
        raw[:at],
        raw[:at] + raw[at + random.randint(1, 8) :],
        raw[:at] + random.choice(HOSTILE_BYTES) + raw[at:],
        raw[:at] + bytes([raw[at] ^ 1 << random.randrange(8)]) + raw[at + 1 :],
        random.randbytes(at % 200),
    ]
    return random.choice(changes)
