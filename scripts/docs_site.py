"""MkDocs hooks. They make the README the front page, add a reference from the docstrings, and list the pages.

The navigation follows the order in which the README's tables link to pages. Other pages come after those.
"""

import posixpath
import re
from pathlib import Path
from typing import Any

from markdown import Extension, Markdown
from markdown.preprocessors import Preprocessor
from mkdocs.plugins import event_priority
from mkdocs.structure.files import File

ROOT = Path(__file__).parents[1]
TOP_PAGES = {"README.md": "index.md", "CONTRIBUTING.md": "contributing.md"}
"""The pages outside docs/, and their names in the site."""

NAMESPACES = ("ldpcjax", "ldpcjax.theory", "ldpcjax.quantum")

_CODE_OR_LINK = re.compile(r"^```.*?^```|\[([^\[\]]*)\]\((?!\w+:|#)([^)#\s]+)(#[^)]*)?\)", re.M | re.S)


class _Examples(Preprocessor, Extension):
    """Shows a docstring's `>>>` paragraphs as code. Markdown would take them for quotations."""

    def extendMarkdown(self, md: Markdown) -> None:
        md.preprocessors.register(self, "examples", 100)

    def run(self, lines: list[str]) -> list[str]:
        example = r"^```.*?^```|(^>>> .*?)(?=\n\n|\n?\Z)"
        text = re.sub(
            example, lambda x: f"```pycon\n{x[1]}\n```" if x[1] else x[0], "\n".join(lines), flags=re.M | re.S
        )
        return text.split("\n")


def _references() -> dict[str, str]:
    present = (name for name in NAMESPACES if ROOT.joinpath(*name.split(".")).is_dir())
    return {name: f"reference/{name}.md" for name in present}


@event_priority(50)  # Before mkdocstrings reads the extensions
def on_config(config: Any) -> None:
    """Set the navigation."""
    config.markdown_extensions.append(_Examples())
    rows = "".join(re.findall(r"^\|.*", (ROOT / "README.md").read_text("utf-8"), re.M))
    pages = sorted(path.relative_to(ROOT / "docs").as_posix() for path in (ROOT / "docs").rglob("*.md"))
    listed = [page for page in re.findall(r"\]\(docs/([^)#]+)", rows) if page in pages]
    config.nav = [
        {"Overview": TOP_PAGES["README.md"]},
        {"Manual": list(dict.fromkeys([*listed, *pages]))},
        {"Reference": [{name: page} for name, page in _references().items()]},
        {"Project": [TOP_PAGES["CONTRIBUTING.md"]]},
    ]


def on_files(files: Any, config: Any) -> None:
    """Add the pages that docs/ lacks."""
    for source, page in TOP_PAGES.items():
        files.append(File.generated(config, page, content=(ROOT / source).read_text("utf-8")))
    for name, page in _references().items():
        files.append(File.generated(config, page, content=f"# {name}\n\n::: {name}\n"))


def on_page_markdown(markdown: str, page: Any, **others: Any) -> str:
    """Point the links, which are written for the repository, at the site's files."""
    own = page.file.src_uri
    folder = "" if own in TOP_PAGES.values() else posixpath.dirname(f"docs/{own}")

    def relinked(link: re.Match[str]) -> str:
        if not link[2]:
            return link[0]
        target = posixpath.normpath(posixpath.join(folder, link[2]))
        if target in TOP_PAGES or (target.startswith("docs/") and (ROOT / target).is_file()):
            in_site = TOP_PAGES.get(target, target.removeprefix("docs/"))
            return f"[{link[1]}]({posixpath.relpath(in_site, posixpath.dirname(own) or '.')}{link[3] or ''})"
        # The site has no source files or folders. A link to nothing is left for MkDocs to report.
        return link[1] if (ROOT / target).exists() else link[0]

    return _CODE_OR_LINK.sub(relinked, markdown)
