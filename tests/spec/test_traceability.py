"""Everything that spec/ names exists, and its table leaves nothing out."""

import ast
import inspect
import pkgutil
import re
from pathlib import Path

import pytest

from dfssqp_ref import Config, validate_config
from dfssqp_ref.validation.fields import FIELD_TYPES

ROOT = Path(__file__).parents[2]
PAGES = sorted((ROOT / "spec").glob("*.md"))
TABLE = (ROOT / "spec" / "traceability.md").read_text(encoding="utf-8")

EQUATION_MODULES = "sequences estimates newton merit stepsize inference"


def exists(name):
    """Whether a dotted name, a file, or a test given as file::function is in the project."""
    if "/" not in name:
        try:
            pkgutil.resolve_name(name)
        except (ImportError, AttributeError):
            return False
        return True
    file, _, function = name.partition("::")
    if not function or not (ROOT / file).is_file():
        return (ROOT / file).exists()
    tree = ast.parse((ROOT / file).read_text(encoding="utf-8"))
    return function in {node.name for node in tree.body if isinstance(node, ast.FunctionDef)}


def names_in(text):
    code = r"dfssqp_(?:ref|fast)(?:\.\w+)+"
    path = r"(?:tests|proofs_checks|dfssqp_ref|dfssqp_fast)/[\w/.]+(?:::\w+)?"
    return re.findall(rf"`({code}|{path})`", text)


def rows():
    lines = [line for line in TABLE.splitlines() if line.startswith("| ")]
    cells = [[cell.strip() for cell in line.strip("|").split("|")] for line in lines]
    return [row for row in cells if row[1] != "reference"]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_names_and_links_exist(page):
    text = page.read_text(encoding="utf-8")
    assert [name for name in names_in(text) if not exists(name)] == []
    links = re.findall(r"\]\((?!https?:)([^)#]+)[^)]*\)", text)
    assert [link for link in links if not (page.parent / link).exists()] == []


def test_every_name_in_the_table_is_checked():
    for item, reference, fast, tests in rows():
        for cell, prefix in [(reference, "dfssqp_ref"), (fast, "dfssqp_fast")]:
            assert all(name.startswith(prefix) for name in names_in(cell)), item
        assert names_in(tests), item
        cells = " ".join([reference, fast, tests])
        assert re.findall("`([^`]*)`", cells) == names_in(cells), item


def test_a_missing_name_would_be_seen():
    names = names_in(
        "`dfssqp_ref.newton.nothing`, `dfssqp_fast.nowhere.at_all`, `tests/ref/test_nothing.py`, "
        "`tests/ref/test_nothing.py::test_x`, `tests/ref/test_laws.py::test_nothing`"
    )
    assert [exists(name) for name in names] == [False] * 5


def test_every_result_extension_and_equation_has_a_row():
    items = " ".join(row[0] for row in rows())
    switches = dict.fromkeys(FIELD_TYPES, 2)
    for item in (*validate_config().results, *Config(**switches).extensions):
        assert re.search(rf"{re.escape(item)}\b", items), item
    for module in (f"dfssqp_ref.{name}" for name in EQUATION_MODULES.split()):
        for name, function in inspect.getmembers(pkgutil.resolve_name(module), inspect.isfunction):
            if function.__module__ == module and not name.startswith("_"):
                assert f"{module}.{name}" in names_in(TABLE)
