"""MkDocs hooks that bring in the files outside docs/, so that one link works here and in a clone.

The README becomes the home page, and a source file that a page links to gets a page of its own.
"""

import posixpath
import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files, InclusionLevel
from mkdocs.structure.pages import Page

ROOT = Path(__file__).resolve().parents[2]
AT_THE_TOP = {"README.md": "index.md", "CONTRIBUTING.md": "contributing.md"}
RELATIVE_LINK = re.compile(r"(?<=\]\()(?!\w+:)[^)#\s]+")


def from_root(link: str, page: str) -> str:
    folder = "" if page in AT_THE_TOP.values() else "docs"
    return posixpath.normpath(posixpath.join(folder, link))


def site_path(path: str) -> str:
    if path.startswith("docs/"):
        return path.removeprefix("docs/")
    return AT_THE_TOP.get(path, f"source/{path}.md")


def on_files(files: Files, config: MkDocsConfig) -> Files:
    for name, page in AT_THE_TOP.items():
        files.append(File.generated(config, page, abs_src_path=str(ROOT / name)))
    linked = {
        from_root(link, file.src_uri)
        for file in files.documentation_pages()
        for link in RELATIVE_LINK.findall(file.content_string)
    }
    for path in sorted(linked):
        # A file that is missing gets no page, and MkDocs then reports the dead link.
        if site_path(path).startswith("source/") and (ROOT / path).is_file():
            listing = f"# `{path}`\n\n````\n{(ROOT / path).read_text('utf-8')}````\n"
            unlisted = InclusionLevel.NOT_IN_NAV
            files.append(
                File.generated(config, site_path(path), content=listing, inclusion=unlisted)
            )
    return files


def on_page_markdown(markdown: str, page: Page, **_: object) -> str:
    name = page.file.src_uri
    if name.startswith("source/"):
        return markdown
    return RELATIVE_LINK.sub(lambda link: site_path(from_root(link[0], name)), markdown)
