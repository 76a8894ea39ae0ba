"""`report.html`: one page that holds its own style and figures, with all text escaped."""

import base64
import json
from collections.abc import Sequence
from importlib import resources
from typing import Any

import jinja2

from ldpcjax.app.report.tables import plain, shown

Block = dict[str, Any]
"""A part of the page. Its `kind` is heading, text, notice, facts, table or figure."""


def report_html(title: str, blocks: Sequence[Block], results: dict[str, Any], files: Sequence[str]) -> str:
    """The page: the blocks, then the run's files and how it was made."""
    environment = jinja2.Environment(autoescape=True, trim_blocks=True, undefined=jinja2.StrictUndefined)
    environment.filters["shown"] = shown
    environment.filters["base64"] = lambda content: base64.b64encode(content).decode()
    template = environment.from_string(
        (resources.files("ldpcjax.app.report") / "report.html.j2").read_text("utf-8")
    )
    config = "\n".join(
        f"{key}: {json.dumps(value, ensure_ascii=False)}" for key, value in plain(results["config"]).items()
    )
    return template.render(title=title, blocks=blocks, results=results, files=files, config=config)
