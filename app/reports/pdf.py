"""Render a document as a PDF with Typst. The text goes in as JSON data, so none of it can be read as markup."""

import json
import re
from dataclasses import asdict, replace
from functools import cache
from importlib import resources
from pathlib import Path
from typing import Any

import matplotlib
import typst

from app.reports import charts
from app.reports.document import Block, Charts, Document, Section

_LONG_WORD = re.compile(r"(\S{28})(?=\S)")
"""Each run of 28 characters of a word that goes on beyond them."""
_ZERO_WIDTH_SPACE = "\u200b"


@cache
def _fonts() -> typst.Fonts:
    """Load the charts' font, since Typst has no sans-serif font of its own. The host's fonts fill in other scripts."""
    return typst.Fonts(font_paths=[Path(matplotlib.get_data_path(), "fonts", "ttf")])


def render_pdf(document: Document) -> bytes:
    """Return the document as a PDF, typeset by `templates/document.typ` and dated at the document's issue."""
    opening: list[Block] = [document.facts, *document.notices]
    data = {
        "title": document.title,
        "subtitle": document.subtitle,
        "footer": document.footer,
        "watermark": document.watermark,
        "opening": [_block_data(block) for block in opening],
        "sections": [_section_data(section) for section in document.sections],
    }
    template = resources.files("app.reports").joinpath("templates", "document.typ").read_bytes()
    inputs = {"document": json.dumps(data)}
    return typst.compile(
        template, font_paths=_fonts(), sys_inputs=inputs, timestamp=int(document.issued_at.timestamp())
    )


def _section_data(section: Section) -> Any:
    """Return a section as JSON data for the template."""
    heading = asdict(replace(section, blocks=()))
    data = _allow_line_breaks(heading)
    data["blocks"] = [_block_data(block) for block in section.blocks]
    return data


def _block_data(block: Block) -> Any:
    """Return a block as JSON data for the template, with any charts drawn as SVG."""
    if isinstance(block, Charts):
        columns = len(block.charts)
        images = [{"svg": charts.render_svg(chart, columns=columns), "alt": chart.title} for chart in block.charts]
        return {"type": block.type, "charts": images}
    return _allow_line_breaks(asdict(block))


def _allow_line_breaks(value: Any) -> Any:
    """Put zero-width spaces into the long words of nested data, so that a code or name can wrap inside its cell."""
    if isinstance(value, dict):
        return {name: _allow_line_breaks(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [_allow_line_breaks(item) for item in value]
    if isinstance(value, str):
        return _LONG_WORD.sub(r"\1" + _ZERO_WIDTH_SPACE, value)
    return value
