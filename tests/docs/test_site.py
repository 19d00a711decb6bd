"""The site's hook. The strict build in .ci/run checks the site as a whole."""

from types import SimpleNamespace

import pytest

pytest.importorskip("mkdocs")
pytest.importorskip("latex2mathml")

from docs.site import hooks


@pytest.fixture
def repository(tmp_path, monkeypatch):
    for name in ("README.md", "docs/api.md", "spec/README.md", "spec/gaps.md", "tools/run.py"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).touch()
    monkeypatch.setattr(hooks, "ROOT", tmp_path.resolve())
    return hooks.ROOT


@pytest.mark.parametrize(
    ("page", "written", "on_the_site", "listed"),
    [
        ("docs/api.md", "[a](../spec/gaps.md#b)", "[a](spec/gaps.md#b)", []),
        ("spec/gaps.md", "[a](../docs/api.md)", "[a](../api.md)", []),
        ("spec/gaps.md", "[a](../README.md)", "[a](../overview.md)", []),
        ("README.md", "[a](spec)", "[a](spec/README.md)", []),
        ("README.md", "[`a`](tools/run.py)", "[`a`](source/tools/run-py.md)", ["run.py"]),
        ("README.md", "[a](tools/)", "[a](source/tools.md)", ["tools"]),
        ("README.md", "[a](gone.py) `[a](spec)`", "[a](gone.py) `[a](spec)`", []),
    ],
)
def test_a_link_leads_through_the_site(page, written, on_the_site, listed, repository):
    (repository / page).write_text(written)
    found = []
    assert hooks.relinked(repository / page, found.append) == on_the_site
    assert [path.name for path in found] == listed


@pytest.mark.parametrize(("latex", "is_known"), [(r"\bar x &lt; 1", True), (r"\barr x", False)])
def test_a_formula_is_rendered_or_reported(latex, is_known, caplog):
    page = SimpleNamespace(file=SimpleNamespace(src_uri="page.md"))
    content = hooks.on_page_content(rf'<span class="arithmatex">\({latex}\)</span>', page)
    assert "<math" in content and bool(caplog.records) != is_known
