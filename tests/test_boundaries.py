"""A record that leaves its module has a type. Unvalidated JSON is `object`, which mypy makes one narrow."""

import ast
from pathlib import Path

SOURCE = Path(__file__).parents[1] / "service"


def untyped_records(body):
    """The public names whose annotation, or whose value as an alias, maps strings to `Any`."""
    for node in body:
        if isinstance(node, ast.ClassDef) and not node.name.startswith("_"):
            yield from untyped_records(node.body)
            continue
        if isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef):
            name, parts = node.name, [node.args, node.returns]
        elif isinstance(node, ast.Assign | ast.AnnAssign):
            name, parts = ast.unparse(getattr(node, "target", None) or node.targets[0]), [node]
        else:
            continue
        is_public = name == "__init__" or not name.startswith("_")
        if is_public and any("[str, Any]" in ast.unparse(part) for part in parts if part):
            yield name


def test_no_untyped_record_crosses_a_module():
    found = {
        path.relative_to(SOURCE).as_posix(): names
        for path in SOURCE.rglob("*.py")
        if (names := list(untyped_records(ast.parse(path.read_text(encoding="utf-8")).body)))
    }
    assert found == {}


def test_signatures_fields_and_aliases_are_all_seen():
    text = """
Row = dict[str, Any]
def own(row: _Row) -> None: ...
def _private(row: dict[str, Any]) -> None: ...
class Record:
    notes: Mapping[str, Any]
    def rows(self) -> list[dict[str, Any]]: ...
"""
    assert list(untyped_records(ast.parse(text).body)) == ["Row", "notes", "rows"]
