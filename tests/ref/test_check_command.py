"""`dfssqp check`, from flags and from files as people save them."""

import json

import pytest

from dfssqp_fast.cli import main
from dfssqp_ref.validation.reader import MAX_BYTES

HARMONIC = "--p1 1 --iota1 2 --p3 0.2503 --stepsize-rule ratio --start-index 100"
ON_THE_BOUNDARY = """\
# Réglages
p1 = 0.8
p2 = 0.6
r = 6
hessian_bounds = [0.5, 1e3]

[law]
name = "discrete"
values = [-2, -0.5, 0.5, 2]
"""


@pytest.fixture
def check(capsys, tmp_path):
    """Run the command, on a file with `content` if given: (exit status, all that it printed)."""

    def run(*flags, content=None):
        if content is not None:
            path = tmp_path / "settings.toml"
            path.write_bytes(content.encode() if isinstance(content, str) else content)
            flags = (str(path), *flags)
        try:
            status = main(["check", *flags])
        except SystemExit as stop:
            status = stop.code
        return status, "".join(capsys.readouterr())

    return run


@pytest.mark.parametrize(
    ("flags", "status", "words"),
    [
        ("", 0, "meet every condition"),
        ("--p1 0.8 --p2 0.6", 1, "0.5 < p2 < 0.6"),
        ("--p1 0.8 --p2 0.6 --result 4.8", 0, "global convergence not guaranteed"),
        ("--p1 5/6 --p2 2/3", 1, "on the boundary"),
        ("--p1 0.8 --p2 0.59999999999999999999", 0, "meet every condition"),
        ("--p1 1 --p3 0.3 --p4 0.3 --stepsize-rule ratio --zeta 0.5", 1, "iota1 > 1"),
        ("--p1 1 --p3 0.3 --p4 0.3 --iota1 0.4 --zeta 5", 1, "iota1 > 0.5"),
        ("--alpha 0.5", 2, "set by 'iota1' and 'p1'"),
        ("--b-tilde 0.5", 2, "set by 'iota4' and 'p4'"),
        ("--r 4", 1, "r > 4"),
        ("--r inf --p 1.2", 0, "meet every condition"),
        ("--no-hessian", 1, "intervals are not valid"),
        ("--law gaussian", 1, "Assumption 3.3"),
        ("--jacobian-bounds 2 1", 1, "jacobian_bounds"),
        ("--paper", 0, "not proved with max_step"),
        ("--paper --max-step none", 0, "not proved with hessian_averaging='uniform'"),
        ("--paper --max-step none --hessian-averaging weighted", 0, "every condition of the paper"),
        ("--p1 0,8", 2, "expected a number"),
        ("--p1 nan", 2, "finite"),
        ("--result 7.7", 2, "unknown result"),
        ("no-such-file.toml", 2, "no-such-file.toml"),
    ],
)
def test_flags(check, flags, status, words):
    found, text = check(*flags.split())
    assert found == status
    assert words in " ".join(text.split())


@pytest.mark.parametrize(
    ("flags", "result", "verdict"),
    [
        ("--paper", "Theorem 4.8", "not proved with max_step, hessian_averaging='uniform'"),
        ("--paper", "Lemma 3.8", "holds"),
        ("--p1 0.8 --p2 0.6", "Theorem 3.11", "not guaranteed"),
        ("--p1 0.8 --p2 0.6", "Theorem 4.8", "holds"),
        ("--r 1", "Lemma 3.9", "undecided: needs bounded noise"),
        (HARMONIC, "Theorem 4.8", "undecided: needs zeta*iota1 > 0.5"),
        (f"{HARMONIC} --zeta 0.4", "Theorem 4.8", "holds"),
        (f"{HARMONIC} --zeta 0.001", "Theorem 4.8", "not guaranteed"),
    ],
)
def test_the_exit_status_agrees_with_the_row(check, flags, result, verdict):
    flags = [*flags.split(), "--result", result, "--result", "A.1"]
    status, text = check(*flags)
    (row,) = [line for line in text.splitlines() if line.startswith(f"  {result} ")]
    assert row.endswith(f"  {verdict}") and status == (verdict != "holds")
    status_of_json, text = check(*flags, "--json")
    entry = json.loads(text)["results"][result]
    assert (status_of_json, entry["verdict"], entry["covers"]) == (status, verdict, not status)


def test_json_and_flags_over_the_file(check):
    status, text = check("--json", content=ON_THE_BOUNDARY)
    report = json.loads(text)
    assert (status, report["ok"]) == (1, False)
    assert [violation["condition"] for violation in report["violations"]] == ["p2 < 2*p1 - 1"]
    assert report["results"]["Theorem 4.8"]["holds"]
    assert check("--p2", "0.55", content=ON_THE_BOUNDARY)[0] == 0


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    ("mark", "encoding"),
    [("", "cp1252")]
    + [
        (mark, encoding)
        for mark in ("", "\ufeff")
        for encoding in ("utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be")
    ],
)
def test_encodings_and_line_ends_read_as_the_clean_file(check, mark, encoding, newline):
    saved = (mark + ON_THE_BOUNDARY.replace("\n", newline)).encode(encoding)
    assert check(content=saved) == check(content=ON_THE_BOUNDARY)


@pytest.mark.parametrize("table", ["dfssqp", "tool.dfssqp"])
def test_settings_may_share_a_file(check, table):
    shared = f'[project]\nname = "study"\n[{table}]\np1 = 0.8\np2 = 0.6\n'
    assert check(content=shared) == check("--p1", "0.8", "--p2", "0.6")


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("epsilom = 0.1", "'epsilom' (did you mean 'epsilon'?)"),
        ('p1 = "0.8"', "p1 must be a number"),
        ("p1 = nan", "p1 must be a finite number"),
        ("p1 = 0.8\np2 = 0,6\n", "'p2 = 0,6'; write a decimal point"),
        ("p1 = .8\n", "a digit on both sides"),
        ("hessian = True\n", "lower case"),
        ("law = rademacher\n", "in quotes"),
        ("law = “rademacher”\n", "LEFT DOUBLE QUOTATION MARK"),
        ("p1: 0.8\n", "key = value"),
        ("p1 = 0.8\np1 = 0.9\n", "line 2"),
        ('[law]\nname = "rademacher"\np1 = 0.8\n', "'p1'"),
        ("p1 = 0.5\n[dfssqp]\np2 = 0.6\n", "p1 must stand inside"),
        ("p1 = 0.5\n[tool.dfssqp]\np2 = 0.6\n", "p1 must stand inside"),
        ("[tool.ruff]\nfix = true\n", "no settings"),
        ("", "no settings"),
        ("p1 = 0.8".encode("utf-16")[:-1], "cut short"),
        (b"\x89PNG\r\n\x1a\n", "not TOML"),
        pytest.param("p1 = " + "[" * 5000, "nested too deeply", id="nesting"),
        pytest.param("#" * MAX_BYTES + "\n", "1 MiB", id="size"),
    ],
)
def test_bad_files_are_refused_with_the_cause(check, content, words):
    status, text = check(content=content)
    assert status == 2
    assert words in text
