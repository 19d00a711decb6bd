"""The runner itself, on a small project whose mutants' fates are known."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest

pytestmark = pytest.mark.full  # as it needs the extra `mutation`

SOURCE = """
LIMIT = 3


class Box:
    @property
    def area(self):
        return 2 * self.side


def count_down(n):
    while n:
        n -= 1
    return n


def is_large(n):
    return n > LIMIT


def untested():
    return True
"""
TESTS = """
from toy import Box, count_down, is_large

def test_area():
    box = Box()
    box.side = 5
    assert box.area == 10

def test_count_down():
    assert count_down(2) == 0

def test_is_large():
    assert is_large(4)
"""


@pytest.fixture
def project(tmp_path):
    pytest.importorskip("mutmut")
    tool = tmp_path / "proofs_checks" / "mutation"
    shutil.copytree(Path(__file__).parent, tool, ignore=shutil.ignore_patterns("*.toml"))
    (tool.parent / "__init__.py").touch()
    (tool / "parts" / "toy.toml").write_text('source = ["toy.py"]\ntests = ["test_toy.py"]\n')
    (tmp_path / "toy.py").write_text(SOURCE)
    (tmp_path / "test_toy.py").write_text(TESTS)
    (tmp_path / "conftest.py").write_text(
        "def pytest_addoption(parser): parser.addoption('--seed')"
    )
    return tmp_path


def run(project, *arguments):
    command = [sys.executable, "-m", "proofs_checks.mutation", *arguments]
    done = subprocess.run(command, cwd=project, capture_output=True, text=True)
    return done.returncode, done.stdout + done.stderr


def test_survivors_are_found_and_can_be_excused_or_killed(project):
    """A constant, a property and an endless loop are among the killed."""
    status, output = run(project, "-j", "2")
    survivors = [line[4:] for line in output.splitlines() if line.startswith("  + ")]
    assert survivors == ["n -= 2", "return n >= LIMIT", "return False"]
    assert status == 1 and output.split()[-7:] == ["9", "0", "0", "6", "3", "0", "66.7%"]
    assert (project / "toy.py").read_text() == SOURCE

    keys = [line.split()[0] for line in output.splitlines() if line.startswith('"')]
    with (project / "proofs_checks/mutation/parts/toy.toml").open("a") as part:
        part.write(f'[equivalent]\n{keys[0]} = "Untrue."\n{keys[2]} = "Never called."\n')
    (project / "toy.py").write_text("\n\n" + SOURCE)
    (project / "test_toy.py").write_text(TESTS + "    assert not is_large(3)\n")
    status, output = run(project, "--survivors")
    assert status == 0 and "trying 1 mutants" in output

    (project / "test_toy.py").write_text(TESTS.replace("count_down(2)", "count_down(3)"))
    status, output = run(project)
    assert status == 1 and "is listed as equivalent, but was killed" in output


def test_a_test_that_fails_by_itself_proves_nothing(project):
    (project / "test_toy.py").write_text(TESTS.replace("== 10", "== 11"))
    status, output = run(project)
    assert status == 2 and "must pass with no mutant" in output
    status, output = run(project, "no-such-part")
    assert status == 2 and "The parts are: toy." in output


def test_a_sample_is_counted_alone_and_the_seed_draws_it(project):
    record, tried = project / "build" / "mutation" / "toy.jsonl", []
    for seed in ("0", "0", "1"):
        output = run(project, "--sample", "4", "--seed", seed)[1]
        assert "trying 4 mutants" in output and output.split()[-7] == "4"
        tried.append(record.read_text().splitlines()[-4:])
    assert tried[0] == tried[1] != tried[2]
