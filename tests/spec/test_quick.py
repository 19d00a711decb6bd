"""The list behind `pytest -m quick` stays true as tests are added and renamed."""

from pathlib import Path

import pytest

from conftest import QUICK
from tests.cases import ROOT


@pytest.mark.parametrize("entry", QUICK)
def test_an_entry_names_a_test(entry):
    path, _, name = entry.partition("::")
    assert (ROOT / path).exists()
    if name:
        assert f"def {name.partition('[')[0]}" in (ROOT / path).read_text("utf-8")


def test_every_folder_has_an_entry():
    folders = {file.parent.relative_to(ROOT) for file in ROOT.glob("tests/**/test_*.py")}
    assert folders <= {Path(entry.partition("::")[0].rpartition("/")[0]) for entry in QUICK}
