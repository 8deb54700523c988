"""MkDocs hooks. Pages are written for a repository's page, and these make them work on the site too.

The README becomes the page `overview.md`. A file or a folder outside docs/ that a page links to, such as an
example, becomes a page under `source/`. A link to something that does not exist is left for MkDocs to refuse.
"""

import os
import re
from pathlib import Path
from typing import Any

from mkdocs.structure.files import File, Files, InclusionLevel

ROOT = Path(__file__).resolve().parents[2]
DOCS, README = ROOT / "docs", ROOT / "README.md"
_LINK = re.compile(r"(?<=\]\()(?!\w+:|#)[^)#\s]+")
_LANGUAGES = {".py": "python", ".toml": "toml", ".awk": "awk", ".yaml": "yaml", ".yml": "yaml"}


def on_files(files: Files, config: Any) -> Files:
    files.append(File.generated(config, _page_of(README), content=README.read_text(encoding="utf-8")))
    linked = {
        (page.parent / target).resolve()
        for page in (README, *DOCS.glob("*.md"))
        for target in _LINK.findall(page.read_text(encoding="utf-8"))
    }
    outside = {path for path in linked if path.exists() and path != README and not _is_on_the_site(path)}
    for path in sorted(outside | {file for folder in outside for file in _sources_in(folder)}):
        page = File.generated(
            config, _page_of(path), content=_source_page(path), inclusion=InclusionLevel.NOT_IN_NAV
        )
        files.append(page)
    return files


def on_page_markdown(markdown: str, page: Any, **_: Any) -> str:
    name = page.file.src_uri
    if name.startswith("source/"):
        return markdown
    folder = ROOT if name == _page_of(README) else DOCS
    return _LINK.sub(lambda link: _page_of((folder / link[0]).resolve()), markdown)


def on_page_content(html: str, **_: Any) -> str:
    """In a table, GitHub needs a bar in code to be escaped, and takes the backslash out again."""
    return re.sub(r"<td>.*?</td>", lambda cell: cell[0].replace("\\|", "|"), html)


def _is_on_the_site(path: Path) -> bool:
    return path.is_relative_to(DOCS) and path.suffix in (".md", ".png")


def _page_of(path: Path) -> str:
    """Where something in the repository is on the site."""
    if path == README:
        return "overview.md"
    if _is_on_the_site(path):
        return path.relative_to(DOCS).as_posix()
    return f"source/{Path(os.path.relpath(path, ROOT)).as_posix()}.md"


def _sources_in(folder: Path) -> list[Path]:
    return sorted(path for path in folder.glob("*") if path.suffix in _LANGUAGES)


def _source_page(path: Path) -> str:
    title = f"# `{path.relative_to(ROOT).as_posix()}`\n\n"
    if path.is_dir():
        links = (f"- [`{file.name}`]({path.name}/{file.name}.md)\n" for file in _sources_in(path))
        return title + "".join(links)
    text, language = path.read_text(encoding="utf-8"), _LANGUAGES.get(path.suffix, "text")
    if text.startswith("# %%"):  # A lesson is a notebook, with a title of its own.
        return "\n".join(_cell(cell) for cell in re.split(r"^# %%", text, flags=re.MULTILINE)[1:])
    return f"---\nhide: [toc]\n---\n{title}````{language}\n{text}````\n"


def _cell(cell: str) -> str:
    kind, _, text = cell.partition("\n")
    if "[markdown]" in kind:
        return re.sub(r"^# ?", "", text, flags=re.MULTILINE)
    return f"````python\n{text.strip()}\n````\n"
