"""The closing table, and the rules by which a test of the theory fails."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from dfssqp_ref import validate_config
from proofs_checks.support.comparison import MAX_STATISTICAL_CLAIMS
from proofs_checks.support.headlines import HEADLINES

PREAMBLE = """
from proofs_checks.support.comparison import Comparison
RESULT = "Lemma 9.9"
TRUE, FALSE = Comparison("1", "1.0", True, statistical=True), Comparison("1", "2.0", False)
"""
MIXED = """
def test_sound(verdicts):
    verdicts.claim("sound", TRUE)
    verdicts.control("sound", FALSE)
def test_false_claim(verdicts):
    verdicts.claim("false", FALSE)
    verdicts.control("after a failure", FALSE)
def test_idle_control(verdicts):
    verdicts.claim("sound", TRUE)
    verdicts.control("idle", TRUE)
def test_no_control(verdicts):
    verdicts.claim("alone", TRUE)
"""
BIAS = """
RESULT = "Lemma 3.5"
def test_sound(verdicts):
    verdicts.claim("another", Comparison("3", "3.0", True))
    verdicts.claim("gradient bias in b", Comparison("2, or so", "2.0", True, brief=("2", "2.0")))
    verdicts.control("a wrong formula", FALSE)
def test_crash(verdicts):
    raise ZeroDivisionError
"""
TOO_MANY = f"""
def test_many(verdicts):
    verdicts.control("sound", FALSE)
    for _ in range({MAX_STATISTICAL_CLAIMS + 1}):
        verdicts.claim("sound", TRUE)
"""


@pytest.fixture
def run_pytest(tmp_path):
    def run(tests, *options):
        (tmp_path / "test_example.py").write_text(PREAMBLE + tests, "utf-8")
        plugins = ["-p", "proofs_checks.support.table", "-p", "xdist.plugin"]
        environment = {
            "PYTHONPATH": str(Path(__file__).parents[1]),
            "PYTHONUTF8": "1",
            "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1",
            "PYTEST_ADDOPTS": "",
        }
        done = subprocess.run(
            [sys.executable, "-m", "pytest", "--color=no", *plugins, *options],
            cwd=tmp_path,
            env=os.environ | environment,
            capture_output=True,
            encoding="utf-8",
        )
        return done.returncode, " ".join(done.stdout.split())

    return run


@pytest.mark.parametrize("workers", ["0", "2"])
def test_every_row_is_shown_and_each_kind_of_failure_fails(run_pytest, workers):
    status, output = run_pytest(MIXED, "--details", "-n", workers)
    assert status == pytest.ExitCode.TESTS_FAILED
    assert "3 failed, 1 passed" in output
    assert "Lemma 9.9 sound 1 1.0 holds Lemma 9.9 control: sound 1 2.0 rejected" in output
    assert "false 1 2.0 FAILED Lemma 9.9 control: after a failure 1 2.0 rejected" in output
    assert "control: idle 1 1.0 FAILED" in output
    assert "a claim needs a negative control" in output
    assert "verdict Lemma 9.9 sound 1 1.0 FAILED" in output and "rejected a control:" in output


@pytest.mark.parametrize(("selected", "verdict"), [("sound", "holds"), ("test_", "FAILED")])
def test_a_result_has_one_plain_line_whose_verdict_covers_its_tests(run_pytest, selected, verdict):
    _, output = run_pytest(BIAS, "-k", selected, "--tb=no")
    assert f"verdict Lemma 3.5 the gradient's bias is O(b²) 2 2.0 {verdict} Each line" in output
    assert "another" not in output and "a wrong formula" not in output and "--details" in output


def test_every_result_has_its_plain_words():
    assert tuple(HEADLINES) == validate_config().results


def test_overspending_the_false_alarm_budget_fails_the_session(run_pytest):
    status, output = run_pytest(TOO_MANY)
    assert status == pytest.ExitCode.TESTS_FAILED
    assert "over the budget of 1%" in output
