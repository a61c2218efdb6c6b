import re
from pathlib import Path

import pytest

PAGE = Path(__file__).parents[2] / "docs" / "library.md"


@pytest.mark.parametrize("example", re.findall(r"```python\n(.*?)```", PAGE.read_text("utf-8"), re.DOTALL))
def test_each_example_prints_what_its_last_comment_says(example, capsys):
    exec(example, {})
    assert capsys.readouterr().out.strip() == example.rpartition("  # ")[2].strip()
