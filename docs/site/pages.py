"""MkDocs hooks that give the site the repository's layout, so that one link works in both.

The site holds the README, the pages in docs/, and every file or folder that a page links to.
"""

import posixpath
import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

ROOT = Path(__file__).resolve().parents[2]
LINK = re.compile(r'(\]\(|src=")(?!\w+:)([^)"#\s]+)')


def on_files(files: Files, config: MkDocsConfig) -> Files:
    """Keep the theme's files, and gather the rest by following links."""
    site = Files([file for file in files if file.src_dir != config.docs_dir])
    waiting = ["README.md", *(f"docs/{page.name}" for page in ROOT.glob("docs/*.md"))]
    seen = set()
    while waiting:
        path = waiting.pop()
        if (ROOT / path).is_dir():
            path = f"{path}/README.md"
        elif not (ROOT / path).exists():
            continue  # MkDocs reports the broken link.
        if path in seen:
            continue
        seen.add(path)
        if (ROOT / path).exists():
            file = File(path, str(ROOT), config.site_dir, config.use_directory_urls)
        else:
            file = File.generated(config, path, content=listing(posixpath.dirname(path)))
        site.append(file)
        if file.is_documentation_page():
            waiting += [target(file, link) for _, link in LINK.findall(file.content_string)]
    return site


def on_page_markdown(markdown: str, page: Page, **_: object) -> str:
    """Point each link to a folder at that folder's page."""

    def to_page(link: re.Match[str]) -> str:
        is_folder = (ROOT / target(page.file, link[2])).is_dir()
        return f"{link[0].rstrip('/')}/README.md" if is_folder else link[0]

    return LINK.sub(to_page, markdown)


def target(page: File, link: str) -> str:
    return posixpath.normpath(posixpath.join(posixpath.dirname(page.src_uri), link))


def listing(folder: str) -> str:
    """A page for a folder that has no README."""
    names = sorted(path.name for path in (ROOT / folder).iterdir())
    links = [f"- [`{name}`]({name})" for name in names if not name.startswith((".", "__"))]
    return "\n".join([f"# {folder}", "", *links])
