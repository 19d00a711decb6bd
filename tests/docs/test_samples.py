"""Every code sample in the README and the manual runs, and every link leads somewhere.

A page's Python blocks run in order, in one namespace. A block with title="name" is a file for
later blocks. Of the shell commands, `dfssqp solve`, `suggest`, `check` and `assumptions` are run;
the others install, test or measure for minutes, so only their options and paths are checked.
"""

import inspect
import itertools
import re
import shlex
import sys
from pathlib import Path

import matplotlib
import pytest

import dfssqp_fast
from dfssqp_fast import cli
from dfssqp_fast.inputs import make_budget, make_task
from dfssqp_fast.methods.auto import first_method
from dfssqp_fast.results.fields import ResultFields
from tests.docs.clone import ROOT, is_generated, is_in_a_clone

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/*.md"))]
OTHER_PAGES = [ROOT / "examples" / "README.md", *sorted(ROOT.glob("spec/*.md"))]
FENCE = re.compile(r'^```(\w*)(?: title="([^"\n]+)")?\n(.*?)^```$', re.MULTILINE | re.DOTALL)
CHECKOUT_PATH = re.compile(r"(?<![\w/])(?:benchmarks|examples|tests|proofs_checks)/[\w/.]*\w")


def each_of(pages):
    return pytest.mark.parametrize("page", pages, ids=lambda page: str(page.relative_to(ROOT)))


def run_page(page):
    text, namespace = page.read_text("utf-8"), {"__name__": "__main__"}
    for block in FENCE.finditer(text):
        language, title, code = block.groups()
        if title:
            Path(title).write_text(code, "utf-8")
        elif language == "python":
            padding = "\n" * text.count("\n", 0, block.start(3))  # for true line numbers
            exec(compile(padding + code, page, "exec"), namespace)
        elif language in ("sh", "bash", "console"):
            for line in code.replace("\\\n", " ").splitlines():
                run_command(line.removeprefix("$ "))
        else:
            assert language in ("", "text", "toml", "json", "math"), f"cannot run {language}"


def run_command(line):
    expected = re.search(r"# exit status (\d+)", line)
    pattern = r"(?:^|[ /])dfssqp ((?:solve|suggest|check|assumptions|reproduce)\b[^&|>;]*)"
    for command in re.findall(pattern, line):
        words = shlex.split(command, comments=True)
        if words[0] == "reproduce":
            cli._parser(words[0]).parse_args(words)
        else:
            assert cli.main(words) == (int(expected[1]) if expected else 0), line
    for path in CHECKOUT_PATH.findall(line):
        assert (ROOT / path).exists() or (ROOT / path).parent.is_dir(), line
        assert not path.endswith(".py") or (ROOT / path).is_file(), line


@pytest.fixture
def empty_folder(tmp_path, monkeypatch):
    matplotlib.use("agg")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", sys.path.copy())
    return tmp_path


@each_of(PAGES)
def test_the_samples_run(page, empty_folder):
    run_page(page)


@pytest.mark.parametrize(
    "sample", ["```python\nassert False\n```", "```sh\ndfssqp solve HS0\n```", "```py\npass\n```"]
)
def test_a_broken_sample_is_noticed(sample, empty_folder):
    page = empty_folder / "page.md"
    page.write_text(sample)
    with pytest.raises(AssertionError):
        run_page(page)


@each_of(PAGES + OTHER_PAGES)
def test_the_links_lead_somewhere(page):
    prose = re.sub(r"`[^`\n]*`", "", FENCE.sub("", page.read_text("utf-8")))
    for target, anchor in re.findall(r"\]\((?!\w+:)([^)#\s]*)#?([^)\s]*)\)", prose):
        linked = page.parent / target if target else page
        assert is_in_a_clone(linked), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text("utf-8").lower(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", each).replace(" ", "-") for each in headings]


@pytest.mark.parametrize(
    "name", ["CONTRIBUTING.md", "docs/architecture.md", "docs/checkpoint-format.md"]
)
def test_the_files_that_a_page_names_exist(name):
    paths = re.findall(r"`([\w.]+/[\w./]*)`", (ROOT / name).read_text("utf-8"))
    folders = ROOT, ROOT / "dfssqp_fast", ROOT / "dfssqp_fast" / "methods"
    missing = {path for path in paths if not any(is_in_a_clone(each / path) for each in folders)}
    assert paths and not {path for path in missing if not is_generated(path)}


def test_only_what_a_clone_holds_counts_as_existing():
    assert is_in_a_clone(ROOT / "docs" / ".." / "README.md")
    assert not is_in_a_clone(ROOT.parent) and not is_in_a_clone(ROOT / "no such file")
    assert not is_in_a_clone(ROOT / "tests" / "docs" / "__pycache__")
    assert is_generated("build/site/") and not is_generated("docs/site/")


def test_ci_finds_the_whole_suite_in_the_readme():
    lines = (ROOT / "README.md").read_text("utf-8").splitlines()
    assert next(line for line in lines if re.match("python3 .*pytest", line)).endswith("/pytest")


def test_auto_starts_as_the_table_of_examples_says():
    page = (ROOT / "docs" / "methods.md").read_text("utf-8")
    rows = re.findall(r"^\| (\d+) \| (.*) \| (.*) \| (.*) \| (\w+) \|$", page, re.MULTILINE)
    boxes = {"none": [None], "a box": [(-1, 1)], "any": [None, (-1, 1)]}
    sharing = {"no": [False], "yes": [True], "either": [False, True]}
    assert rows
    for d, bounds, sample, calls, method in rows:
        max_evals = None if calls == "the default" else int(calls.replace(",", ""))
        for box, shares in itertools.product(boxes[bounds], sharing[sample]):
            task = make_task([0.5] * int(d), bounds=box, shares_samples=shares)
            assert first_method(task, make_budget(task, max_evals)) == method


def test_the_page_of_docstrings_has_every_export():
    page = (ROOT / "docs" / "docstrings.md").read_text("utf-8")
    assert set(re.findall(r"^::: dfssqp_fast\.(\w+)", page, re.MULTILINE)) >= {*dfssqp_fast.__all__}


def test_the_reference_names_all_that_is_public():
    reference = (ROOT / "docs" / "api.md").read_text("utf-8")
    names = {*dfssqp_fast.__all__, *ResultFields.__annotations__}
    names |= {*inspect.signature(dfssqp_fast.replicate).parameters}
    names |= {*vars(dfssqp_fast.Solver), *vars(dfssqp_fast.Result)}
    missing = {name for name in names if not re.search(rf"`[^`\n]*\b{name}\b", reference)}
    assert not {name for name in missing if not name.startswith("_")}


def test_every_status_has_its_remedy():
    page = (ROOT / "docs" / "failures.md").read_text("utf-8")
    assert all(f"| {status.value} | `{status.name}`" in page for status in dfssqp_fast.Status)
