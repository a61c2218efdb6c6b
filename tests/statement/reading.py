"""Reads a statement without a browser."""

import gzip
import html
import json
import re
from base64 import b64decode


def words(page):
    """The text that the server wrote, with single spaces."""
    visible = re.sub(r"<(script|style).*?</\1>", "", page, flags=re.DOTALL)
    inline = re.sub(r"</?(strong|bdi|code)>", "", visible)
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", inline)).split())


def participants(page):
    """Each participant's packed figures, by id."""
    packed = re.findall(r'<script type="text/plain" class="\w+">(.*?)</script>', page)
    blocks = [json.loads(gzip.decompress(b64decode(text))) for text in packed]
    found = {}
    for listed, details in zip(blocks[::2], blocks[1::2], strict=True):
        columns = listed | details
        for at, name in enumerate(columns["id"]):
            found[name] = {column: values[at] for column, values in columns.items()}
    return found
