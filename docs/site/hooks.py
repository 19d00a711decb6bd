"""MkDocs hooks that build the site from pages written to be read in the repository.

Such pages lie partly outside docs/, link to each other and to code by their paths in the
repository, and write formulas and anchors as GitHub does. Formulas become MathML here, so that a
reader's browser fetches no script or font for them.
"""

from __future__ import annotations

import html
import logging
import posixpath
import re
from collections.abc import Callable
from pathlib import Path

from latex2mathml.converter import convert
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page
from pymdownx.arithmatex import arithmatex_fenced_format
from pymdownx.slugs import slugify

ROOT = Path(__file__).resolve().parents[2]
OUTSIDE_PAGES = ("README.md", "CONTRIBUTING.md", "examples/README.md", "spec/*.md")
RENAMED = {"README.md": "overview.md", "CONTRIBUTING.md": "contributing.md"}

# Code is matched first, so that what looks like a link inside it is passed over.
_CODE_OR_LINK = re.compile(
    r"^```.*?^```$|`[^`\n]*`|\]\((?!\w+:)(?P<target>[^)#\s]+)(?P<anchor>#[^)\s]*)?\)",
    re.MULTILINE | re.DOTALL,
)
_FORMULA = re.compile(r'<(span|div) class="arithmatex">\s*\\[(\[](.*?)\\[)\]]\s*</\1>', re.DOTALL)

log = logging.getLogger("mkdocs.hooks")


def on_config(config: MkDocsConfig) -> None:
    """Read ```math fences, and make anchors from headings, as GitHub does."""
    fence = {"name": "math", "class": "arithmatex"}
    fence["format"] = arithmatex_fenced_format(mode="generic")
    config.mdx_configs["pymdownx.superfences"] = {"custom_fences": [fence]}
    config.mdx_configs["toc"]["slugify"] = slugify(case="lower")


def on_files(files: Files, config: MkDocsConfig) -> None:
    """Add the outside pages, and a listing of each other file or folder that a page links to."""
    listed: set[Path] = set()

    def add(path: Path, content: str) -> None:
        files.append(File.generated(config, site_path(path), content=content))

    pages = [*ROOT.glob("docs/*.md"), *(path for each in OUTSIDE_PAGES for path in ROOT.glob(each))]
    for page in pages:
        text = relinked(page, listed.add)
        if file := files.get_file_from_path(site_path(page)):
            file.content_string = text
        else:
            add(page, text)
    for path in sorted(listed):
        add(path, listing(path))


def on_page_content(content: str, page: Page, **_: object) -> str:
    """Replace each formula by MathML. A command that is not known fails a strict build."""

    def render(formula: re.Match[str]) -> str:
        tag, latex = formula[1], html.unescape(formula[2])
        mathml = convert(latex, display="block" if tag == "div" else "inline")
        # Chromium draws a stretched bar as a hairline, which is easy to miss.
        mathml = mathml.replace('stretchy="true">&#x000AF;', 'stretchy="false">&#x000AF;')
        if unknown := re.search(r"\\\w+", mathml):
            log.warning("%s: cannot render %s in a formula", page.file.src_uri, unknown[0])
        return f'<{tag} class="formula">{mathml}</{tag}>'

    return _FORMULA.sub(render, content)


def site_path(path: Path) -> str:
    """Where a file of the repository stands among the site's sources."""
    name = path.relative_to(ROOT).as_posix()
    if name.startswith("docs/") and path.is_file() and path.suffix != ".py":
        return name.removeprefix("docs/")
    if any(path in ROOT.glob(each) for each in OUTSIDE_PAGES):
        return RENAMED.get(name, name)
    return f"source/{name.replace('.', '-')}.md"


def relinked(page: Path, needs_listing: Callable[[Path], None]) -> str:
    """The page, with its links leading through the site. A broken one is left for MkDocs."""

    def relink(link: re.Match[str]) -> str:
        if not link["target"]:
            return link[0]
        target = (page.parent / link["target"]).resolve()
        if not (target.exists() and target.is_relative_to(ROOT)):
            return link[0]
        if (target / "README.md").is_file():
            target /= "README.md"
        place = site_path(target)
        if place.startswith("source/"):
            needs_listing(target)
        here = posixpath.dirname(site_path(page)) or "."
        return f"]({posixpath.relpath(place, here)}{link['anchor'] or ''})"

    return _CODE_OR_LINK.sub(relink, page.read_text("utf-8"))


def listing(path: Path) -> str:
    """A page that shows a text file, or the names in a folder. The search leaves it out."""
    if path.is_dir():
        text = "\n".join(sorted(each.name for each in path.iterdir() if each.name != "__pycache__"))
    else:
        text = path.read_text("utf-8").rstrip()
    language = path.suffix.removeprefix(".") or "text"
    title = path.relative_to(ROOT).as_posix()
    return f"---\nsearch: {{exclude: true}}\n---\n\n# `{title}`\n\n````{language}\n{text}\n````\n"
