"""Users' text in a CSV that a spreadsheet will open."""

import re

# Where a spreadsheet would start a formula, also one that splits cells at semicolons. The apostrophe is
# among them so that two ids never come out alike.
_FORMULA_START = re.compile(r"(?:^|(?<=;))(?=[\s\"]*[=+\-@＝＋－＠'])")


def as_text_cell(text: str) -> str:
    return _FORMULA_START.sub("'", text)
