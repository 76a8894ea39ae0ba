"""`report.html`: one page that holds its own style and figures, with all text escaped."""

import base64
import json
from collections.abc import Mapping, Sequence
from importlib import resources
from typing import Any

import jinja2

from ldpcjax.app.report.terms import terms_in
from ldpcjax.core.shown import plain, shown

Block = dict[str, Any]
"""A part of the page. Its `kind` is heading, text, notice, facts, table or figure."""


def report_html(
    blocks: Sequence[Block], terms: Mapping[str, str], results: dict[str, Any], files: Sequence[str]
) -> str:
    """The page: the answer, notices, the first figure, the terms, the rest, and how the run was made."""
    lead = [block for block in blocks if block["kind"] == "figure"][:1]
    detail = [block for block in blocks if not any(block is each for each in lead)]
    # A section that held only the leading figure is now empty.
    kinds = [block["kind"] for block in detail[1:]] + ["heading"]
    detail = [
        block for block, then in zip(detail, kinds, strict=False) if not block["kind"] == then == "heading"
    ]
    words = str(
        [results["title"], results["answer"], dict(terms), *(block | {"png": ""} for block in blocks)]
    )
    terms = terms_in(words) | dict(terms)
    blocks = [
        *([{"kind": "answer", "text": results["answer"]}] if results["answer"] else []),
        *([] if results["complete"] else [{"kind": "notice", "text": "This run was interrupted."}]),
        *({"kind": "notice", "text": text} for text in results["notices"]),
        *lead,
        *([{"kind": "terms", "terms": terms}] if terms else []),
        *detail,
    ]
    environment = jinja2.Environment(autoescape=True, trim_blocks=True, undefined=jinja2.StrictUndefined)
    environment.filters["shown"] = shown
    environment.filters["base64"] = lambda content: base64.b64encode(content).decode()
    # Panels side by side would be too small on a phone, and scroll there. The PNG header has the width.
    environment.filters["wide"] = lambda png: int.from_bytes(png[16:20]) > 1000
    template = environment.from_string(
        (resources.files("ldpcjax.app.report") / "report.html.j2").read_text("utf-8")
    )
    config = "\n".join(
        f"{key}: {json.dumps(value, ensure_ascii=False)}" for key, value in plain(results["config"]).items()
    )
    return template.render(title=results["title"], blocks=blocks, results=results, files=files, config=config)
